"""Resampling a regression."""
