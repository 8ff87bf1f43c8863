"""Joining results into one, with `pdboot.concat`."""
