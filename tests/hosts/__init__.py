"""The objects, dtypes and files that data come in."""
