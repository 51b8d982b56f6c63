"""Variable projection: the best model with given modes, and its derivatives."""
