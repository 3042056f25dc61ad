"""The Numba kernels that simulate a component's lives."""
