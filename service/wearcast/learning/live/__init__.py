"""Judging a stored model by the evidence of the assets that it follows."""
