"""`tl_fit` and its results. `driver` is the way in."""
