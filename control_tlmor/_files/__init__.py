"""Models in files. Nothing here unpickles or runs anything."""
