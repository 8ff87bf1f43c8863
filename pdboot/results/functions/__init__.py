"""Functions of results, and the state that follows them."""
