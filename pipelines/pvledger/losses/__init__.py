"""The SV method: where the reference energy went."""
