"""Weather from the Japan Meteorological Agency. docs/guides/weather.md describes it."""
