"""The three reducers, and what they report."""
