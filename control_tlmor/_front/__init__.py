"""The public functions. They check and convert arguments once, and they alone import control."""
