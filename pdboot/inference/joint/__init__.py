"""One test of several results."""
