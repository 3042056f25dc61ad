"""One part whose hidden damage grows until it fails: its document, and its compilation to arrays."""
