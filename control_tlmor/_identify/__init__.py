"""`tl_fit` and its result."""
