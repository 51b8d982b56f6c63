"""Plots, in the conventions of python-control."""
