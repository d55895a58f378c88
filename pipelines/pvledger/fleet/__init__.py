"""fleet.yaml as typed sites and stations."""
