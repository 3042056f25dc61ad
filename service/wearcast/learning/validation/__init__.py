"""Judging drafts on assets that they have not seen."""
