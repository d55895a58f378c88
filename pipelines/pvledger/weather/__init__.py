"""Which stations serve a site, their data, and the climate that it shows."""
