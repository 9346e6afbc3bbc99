"""The back ends: `table.py` lists them, and each other module builds the engines of one or two."""
