"""Enphase's energy report."""

from pvledger.readers.layouts import Layout

LAYOUT = Layout("Enphase", r"date/time,energyproduced\(wh\)", "start")
