"""Weather from the Japan Meteorological Agency. docs/weather.md describes it."""
