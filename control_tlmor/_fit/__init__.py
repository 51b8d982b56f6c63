"""Least-squares fitting of exponentials to a response. Never asks what kind of system gave it."""
