"""A seeded simulator of PV sites that keeps its truth. It shares no model with the product."""
