"""The errors that a user can act on. Each message says where, what, and what to do."""


class PvledgerError(Exception):
    """A failure that needs no traceback to be understood."""


class UsageError(PvledgerError):
    """Wrong arguments or a wrong fleet.yaml: nothing was run."""


class InputError(PvledgerError):
    """One file or source cannot be used. The rest of the fleet carries on."""


class StoreError(PvledgerError):
    """The archive or the warehouse cannot be used. That is no site's fault, so it stops the run."""
