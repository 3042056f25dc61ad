"""The compiled part of fitting. Every module here but `layout` imports Numba."""
