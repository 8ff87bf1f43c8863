"""Shared resamples, and results that are joined, pooled or tested together."""
