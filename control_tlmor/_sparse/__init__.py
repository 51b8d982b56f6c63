"""Large systems: one projection, after which they are small dense ones."""
