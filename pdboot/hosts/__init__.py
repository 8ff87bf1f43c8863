"""Private layer: reading numbers and keys from pandas and xarray objects."""
