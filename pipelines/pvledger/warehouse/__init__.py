"""Parquet tables, their gates and the run log."""
