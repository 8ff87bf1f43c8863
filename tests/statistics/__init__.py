"""Tests of single statistics."""
