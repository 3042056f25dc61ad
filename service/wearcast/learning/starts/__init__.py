"""First drafts, from a user's model or from a bare structure."""
