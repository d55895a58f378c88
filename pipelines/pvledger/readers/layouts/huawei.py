"""Huawei's SmartLogger: a block for each device, and no units. Its Temp is the cabinet's."""

from pvledger.readers.layouts import Layout
from pvledger.readers.names import Meaning

LAYOUT = Layout(
    "Huawei SmartLogger",
    r"^#smartlogger|^#inv\d+esn",
    columns={
        "e-total": Meaning("ac", "kWh", "counter"),
        "eac": Meaning("ac", "kWh", "energy"),
        "pac": Meaning("ac", "kW", "power"),
        r"upv\d+": Meaning("dc_voltage", "V"),
        r"ipv\d+": Meaning("dc_current", "A"),
        r"uac\d": Meaning("ac_voltage", "V"),
    },
    block=rb"(?im)^\"?#(?:(INV\d+)|\w+) +ESN.*\n",
)
