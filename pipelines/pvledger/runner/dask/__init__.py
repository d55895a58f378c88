"""The Dask cluster, and the batches of sites that it works through."""
