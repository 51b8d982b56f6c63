"""From measured data to a model.

This folder holds what all data share: the `judge` of models, the search over `orders`, and the
model of the `noise`. `records` has the rest for responses in time, and `spectra` for those in
frequency.

Throughout, there are p outputs and m inputs, N samples or frequencies, and k modes.
"""
