"""The initial parameters of a fit, from a user's model or from a bare structure."""
