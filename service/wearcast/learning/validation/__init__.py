"""Scoring fitted models on held-out assets, and choosing a model's sizes by those scores."""
