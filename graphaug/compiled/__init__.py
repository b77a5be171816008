"""The compiled executor: numba kernels that take any model as data."""
