"""Estimates of the channels that a site lacks."""
