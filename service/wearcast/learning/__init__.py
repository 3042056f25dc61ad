"""Fitting a model to histories.

`study` checks a `request`, and reads its histories with `data`. `fitting` then hands `tasks` to the
workers: each takes a first draft from `starts`, improves its `parts` with `em`, and has it judged by
`validation`. The outcome is a `result`. `live` stands apart: it judges a model that is in service.
"""
