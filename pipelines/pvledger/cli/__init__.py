"""The pvledger command."""
