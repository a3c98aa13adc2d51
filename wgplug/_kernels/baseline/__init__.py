"""The kernels, compiled for any processor, with vectors of four lanes."""
