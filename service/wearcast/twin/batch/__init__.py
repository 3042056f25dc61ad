"""The batched way: the assets of one model and strategy, filtered and advised as one array.

It stores what each asset's ledger would. Whatever it is not sure of, it leaves to that ledger.
"""
