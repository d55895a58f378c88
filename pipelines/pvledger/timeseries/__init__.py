"""Samples, hours and days: sums, runs, quantiles and change points."""
