"""Private layer: turns a pandas, xarray or dask object into clean arrays and labels."""
