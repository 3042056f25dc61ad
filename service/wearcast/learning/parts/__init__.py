"""A model under fit, called a draft, and its parts. Each part has its own maximising step of EM."""
