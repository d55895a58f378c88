"""The checks that fit in one file each. chain.py lists the built-in ones in their order.

A new file here joins the chain with no edit elsewhere, if it names its check CHECK:

    def overvoltage(data: SiteData) -> CheckResult:
        high = data.hours["ac_voltage_v"] > 253
        return CheckResult(data, data.hour_findings("overvoltage", high, channel="ac_voltage"))

    KIND = Kind("h", "warning", "The grid was above 253 V for {value:.0f} h.", "Tell the grid's operator.")
    CHECK = fitless(overvoltage, after="gaps", kinds={"overvoltage": KIND})
"""

import importlib
import pkgutil
from functools import cache
from typing import Any


@cache
def added_checks() -> list[Any]:
    """The CHECK of each file here that has one, in the order of the files' names."""
    modules = (importlib.import_module(f"{__name__}.{one.name}") for one in pkgutil.iter_modules(__path__))
    return [module.CHECK for module in modules if hasattr(module, "CHECK")]
