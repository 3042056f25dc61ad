"""Improving a draft by expectation–maximisation."""
