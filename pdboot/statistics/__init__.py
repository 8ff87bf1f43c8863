"""Private layer: what is computed from a resample."""
