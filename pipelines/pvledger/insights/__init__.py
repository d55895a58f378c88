"""What the ledger says over time: events and degradation."""
