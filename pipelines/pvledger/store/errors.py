"""The failure of a store."""

from pvledger.errors import PvledgerError


class StoreError(PvledgerError):
    """The archive or the warehouse cannot be used. That is no site's fault, so it stops the run."""
