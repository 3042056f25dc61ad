"""The compiled part of fitting. Importing `sweep` imports Numba."""
