"""Sharing work among threads, executors and dask chunks."""
