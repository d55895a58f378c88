"""Which way the pyranometer and the array really face."""
