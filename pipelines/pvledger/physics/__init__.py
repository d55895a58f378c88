"""Sun, sky, modules and inverters, as pure functions."""
