"""Posting notifications to a webhook, whose URL is a secret."""

import json
import urllib.error
import urllib.request
from collections import Counter
from http.client import HTTPException
from typing import Any

from pvledger.notify.alert_lines import Row, alert_lines, resolved_lines
from pvledger.notify.delivery_log import Notification
from pvledger.stages.context import RunContext

TIMEOUT_S = 10
# Together these stay under the 4,000 characters at which Slack cuts a message up.
MOST_LINES = 12
LINE_LENGTH = 300
# However many alerts there are, this many lines are left for the resolved, and as many for the rest.
KEPT_LINES = 2

# Look-alikes for what would ping, link, or end the code span that a line stands in.
HARMLESS = str.maketrans("<>@&`\\", "\u2039\u203a\uff20\uff06'/")
TITLES = {
    "alert": "alerts",
    "resolved": "resolved alerts",
    "failure": "failures",
    "stale": "stale sites",
    "finding": "findings",
}


def payload(
    context: RunContext, alerts: list[Row], resolved: list[Row], notifications: list[Notification]
) -> dict[str, Any]:
    """The JSON to post: a short text, and the counts by topic."""
    counts = Counter[str](one.topic for one in notifications)
    counts.update(alert=len(alerts), resolved=len(resolved))
    sections = [
        alert_lines(alerts, context.options.currency),
        resolved_lines(resolved),
        [(one.text, 1) for one in notifications if not one.past],
    ]
    listed: list[tuple[str, int]] = []
    for number, section in enumerate(sections):
        kept = sum(min(len(later), KEPT_LINES) for later in sections[number + 1 :])
        listed += section[: MOST_LINES - kept - len(listed)]
    totals = ", ".join(f"{title}: {counts[topic]}" for topic, title in TITLES.items() if counts[topic])
    lines = [f"pvledger `{_plain(context.folder.name, 60)}`. New {totals}."]
    lines += [f"• `{_plain(text, LINE_LENGTH)}`" for text, _ in listed]
    if rest := counts.total() - sum(count for _, count in listed):
        past = sum(one.past for one in notifications)
        lines.append(
            f"Not listed: {rest}, of which {past} lie in the past. See the run's summary in reports/runs."
        )
    return {
        "text": "\n".join(lines),
        "run_id": _plain(context.run_id, LINE_LENGTH),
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
