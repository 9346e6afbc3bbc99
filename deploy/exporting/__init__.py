"""Writing a network for other tools: `writing.py` has `export`, and each format has a module."""
