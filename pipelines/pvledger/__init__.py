"""The books of a solar fleet."""
