"""Getting bytes, and keeping them in the archive."""
