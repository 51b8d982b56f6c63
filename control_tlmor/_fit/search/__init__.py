"""The search among local minima."""
