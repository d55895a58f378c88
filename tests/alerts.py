"""Rows of `alerts`, for tests to plant."""

from datetime import date, timedelta

RAISED = date(2024, 12, 10)


def alert(site_id, kind="stop", day=0, kwh=10.0, money=None, lasted=None, **changes):
    """Started and raised `day` days after RAISED. It is resolved if it `lasted` some days."""
    raised = RAISED + timedelta(day)
    row = {"alert_id": f"{site_id}-{raised:%Y%m%d}-{kind}", "site_id": site_id, "kind": kind}
    row |= {"start_date": raised, "raised_date": raised, "end_date": lasted and raised + timedelta(lasted)}
    row |= {"lost_kwh_per_day": None if kind == "no_data" else kwh, "lost_money_per_day": money}
    return row | {"state": "resolved" if lasted else "open", "message": "Go and look."} | changes
