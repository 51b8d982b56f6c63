"""Checking and converting what users pass. Behind this layer every value is valid."""
