"""The gates' expectations, by Great Expectations."""
