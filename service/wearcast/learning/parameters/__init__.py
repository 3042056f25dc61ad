"""The parameters that a fit learns. Each group has its own M-step, and writes itself into a document."""
