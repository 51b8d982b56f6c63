"""The descent to a local minimum."""
