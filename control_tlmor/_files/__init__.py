"""Reading models from files. Nothing here unpickles or runs anything."""
