"""The books of a solar fleet. The names below are the whole public API."""

from pvledger.api import analyse, read, run
from pvledger.errors import InputError, PvledgerError, UsageError

__all__ = ["InputError", "PvledgerError", "UsageError", "analyse", "read", "run"]
