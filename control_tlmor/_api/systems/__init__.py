"""Sparse systems, and systems in files."""
