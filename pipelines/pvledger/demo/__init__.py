"""A seeded simulator of a fleet, which keeps its truth."""
