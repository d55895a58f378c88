"""Which files a URL with date placeholders stands for, and which of them to ask for today."""

import hashlib
from collections.abc import Iterator
from datetime import date, timedelta

from pvledger.fleet.addresses import DATE, Period, period, shown
from pvledger.fleet.site import Site

# A logger or portal may still complete a file this long after its period has ended.
RECENT = timedelta(days=7)


def periods(length: Period, site: Site, first: date, last: date, today: date) -> Iterator[tuple[date, date]]:
    """Each period's first and last day. The newest comes first, so that old trouble cannot hold it up."""
    day = min(last, today, site.decommissioned or today)
    if first == date.min and not site.commissioned:
        first = date(day.year - 1, 1, 1)
    first = max(first, site.commissioned or first)
    while day >= first:
        if length == "year":
            start, end = date(day.year, 1, 1), date(day.year, 12, 31)
        elif length == "month":
            start = day.replace(day=1)
            end = (start + timedelta(days=31)).replace(day=1) - timedelta(days=1)
        else:
            start = end = day
        yield start, end
        day = start - timedelta(days=1)


def is_due(end: date, asked: date | None, archived: bool, today: date) -> bool:
    if asked is None or asked - end <= RECENT:
        return True
    # A missing file is asked for whenever its age has doubled: a late one is found, and a gap costs little.
    return not archived and today - end >= 2 * (asked - end)


def on_day(url: str, day: date) -> str:
    def written(codes: str) -> str:
        # Windows has no %-d.
        return day.strftime(codes.replace("%-d", str(day.day)).replace("%-m", str(day.month)))

    return DATE.sub(lambda found: written(found[1]), url)


def archive_name(url: str, day: date) -> str:
    """The address without its query, which may hold a secret. A digest keeps two queries apart."""
    name, query = on_day(shown(url), day), url.partition("?")[2]
    if not query:
        return name
    label = f"query-{hashlib.sha256(query.encode()).hexdigest()[:6]}" + (f"-{day}" if period(url) else "")
    folder, _, file = (name if name.count("/") > 2 else f"{name}/").rpartition("/")
    return f"{folder}/{label}/{file}".removesuffix("/")
