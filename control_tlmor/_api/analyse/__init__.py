"""The functions that measure a system or a model."""
