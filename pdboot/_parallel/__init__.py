"""Sharing work among threads and dask chunks, for the engine and for results alike."""
