"""Outages, snow and limits: what kept a site from delivering the energy that its array had ready."""
