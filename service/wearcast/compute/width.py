"""How many lives a vector instruction takes. It is apart from `lanes`, which imports Numba."""

LANES = 16  # With 32, the beliefs of a hundred states no longer fit the first-level cache.
LINE = 8  # The numbers in a cache line
