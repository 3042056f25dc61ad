"""Maximising the likelihood of a model's parameters by expectation–maximisation (EM)."""
