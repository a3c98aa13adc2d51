"""Holds what all processors share: the call, streams, chains, and the graph of kernels."""
