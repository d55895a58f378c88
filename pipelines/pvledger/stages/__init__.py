"""The stages of a run, and their execution on Dask."""
