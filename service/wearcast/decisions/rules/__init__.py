"""A component's rules, with one module for each kind: its document, and the trigger that it compiles to."""
