"""Holds the processors that are built from waveguides and junctions."""
