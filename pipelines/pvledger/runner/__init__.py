"""A run: its steps in order, on Dask, from the command or from Airflow."""
