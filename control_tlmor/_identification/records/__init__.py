"""Fits to responses in time. `estimate` states the statistical model."""
