"""The inner products of exponentials with the weighted response of a system."""
