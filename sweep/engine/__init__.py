"""Runs a study on Dask and keeps its outcomes in Zarr. No other package knows either."""
