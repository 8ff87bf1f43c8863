"""Estimates of two steps, which are both redone in each resample."""
