"""The Numba kernels that simulate a component's lives, and the tools for writing such kernels."""
