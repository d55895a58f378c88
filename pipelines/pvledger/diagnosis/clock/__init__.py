"""The logger's clock: steps, summer time, a wrong zone and drift."""
