"""Where random numbers, and the weights made of them, come from."""
