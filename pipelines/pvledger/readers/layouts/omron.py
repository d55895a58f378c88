"""Omron's monitors: generation beside consumption, sales and purchases."""

from pvledger.readers.layouts import Layout

LAYOUT = Layout("Omron", r"年月日,時刻,発電電力量\[kwh\],消費電力量", "start")
