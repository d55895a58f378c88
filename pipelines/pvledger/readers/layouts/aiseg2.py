"""Panasonic's AiSEG2: watt-hours, with a column for each way in which an array can be wired in."""

from pvledger.readers.layouts import Layout
from pvledger.readers.names import Meaning

LAYOUT = Layout(
    "Panasonic AiSEG2",
    r"計測日時.*太陽光発電\((創蓄パワコン|pv\d)\)",
    "start",
    {r"太陽光発電\((創蓄パワコン|pv\d)\)": Meaning("ac", "Wh", "energy")},
)
