"""Private layer: how resamples are drawn."""
