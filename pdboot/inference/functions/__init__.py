"""The state of a function of several results, from what its values show."""
