"""Posting notifications to a webhook, whose URL is a secret."""

import json
import urllib.error
import urllib.request
from collections import Counter
from http.client import HTTPException
from typing import Any

from pvledger.notify.delivery_log import Notification

TIMEOUT_S = 10
# Together these stay under the 4,000 characters at which Slack cuts a message up.
MOST_LINES = 12
LINE_LENGTH = 300

# Look-alikes for what would ping, link, or end the code span that a line stands in.
HARMLESS = str.maketrans("<>@&`\\", "\u2039\u203a\uff20\uff06'/")
TITLES = {"failure": "failures", "stale": "stale sites", "finding": "findings"}


def payload(fleet_name: str, run_id: str, notifications: list[Notification]) -> dict[str, Any]:
    """The JSON to post: a short text, and the counts by topic."""
    counts: Counter[str] = Counter(one.topic for one in notifications)
    listed = [one for one in notifications if not one.past][:MOST_LINES]
    totals = ", ".join(f"{title}: {counts[topic]}" for topic, title in TITLES.items() if topic in counts)
    lines = [f"pvledger `{_plain(fleet_name, 60)}`. New {totals}."]
    lines += [f"• `{_plain(one.text, LINE_LENGTH)}`" for one in listed]
    if rest := len(notifications) - len(listed):
        past = sum(one.past for one in notifications)
        lines.append(
            f"Not listed: {rest}, of which {past} lie in the past. See the run's summary in reports/runs."
        )
    return {
        "text": "\n".join(lines),
        "run_id": _plain(run_id, LINE_LENGTH),
        "counts": {topic: counts[topic] for topic in TITLES},
    }


def post(url: str, content: dict[str, Any]) -> str | None:
    """Why the post failed, in words that never hold the URL; None if it went through."""
    if not url.lower().startswith(("https://", "http://")):
        return "the URL does not start with https:// or http://"
    try:
        # Not by requests, which logs the URL's path.
        request = urllib.request.Request(
            url, json.dumps(content).encode(), {"Content-Type": "application/json", "User-Agent": "pvledger"}
        )
        urllib.request.build_opener(_NoRedirect).open(request, timeout=TIMEOUT_S).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"the server answered with status {error.code}"
    except (OSError, ValueError, HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        return f"the server could not be reached ({type(cause).__name__})"
    return None


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """A redirected post would arrive without its body, and still count as sent."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _plain(text: str, most: int) -> str:
    text = text if len(text) <= most else text[: most - 1] + "…"
    return "".join(character if character.isprintable() else " " for character in text).translate(HARMLESS)
