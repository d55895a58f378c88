"""A pyranometer that is shaded, soiled, aged or of the wrong sensitivity."""
