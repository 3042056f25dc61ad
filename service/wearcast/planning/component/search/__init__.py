"""The search for the cheapest strategy in each family."""
