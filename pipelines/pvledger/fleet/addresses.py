"""What an entry of `logger.source` may be. No message here repeats it, as it may hold a secret."""

import re
from typing import Literal
from urllib.parse import urlsplit

DATE = re.compile(r"\{date:([^{}]+)\}")
VARIABLE = re.compile(r"\$\{([A-Z_][A-Z0-9_]*)\}")
WEB = ("http", "https")

Period = Literal["day", "month", "year"]


def scheme(source: str) -> str:
    """Empty for a local glob."""
    found = re.match(r"\s*([A-Za-z][A-Za-z0-9+]+)://", source)
    return found[1].lower() if found else ""


def shown(source: str) -> str:
    """The source as a message may give it: a web address loses its query."""
    return re.split(r"[?#]", source)[0] if scheme(source) in WEB else source


def period(url: str) -> Period | None:
    """How much time one file holds, by the finest of the URL's date codes."""
    codes = set(re.findall(r"%-?(.?)", " ".join(DATE.findall(url))))
    if not DATE.search(url):
        return None
    if not codes <= set("YymbBdj"):
        raise ValueError("has a date code other than %Y, %y, %m, %b, %B, %d and %j. Use only those.")
    has_month = bool(codes & set("mbB"))
    if not codes & set("Yy") or ("d" in codes and not has_month):
        raise ValueError("has a date that lacks its year or month. Write it like {date:%Y%m%d}.")
    return "day" if codes & set("dj") else "month" if has_month else "year"


def valid_source(source: str) -> str:
    """The source as given. Raises ValueError, with what to write, if it cannot be used."""
    kind = scheme(source)
    if kind not in ("", *WEB, "sftp", "s3"):
        raise ValueError("must be a path, or start with https://, http://, sftp:// or s3://.")
    if kind:
        source = kind + source.strip()[len(kind) :]
        _check_host(source, kind)
    if kind in WEB:
        _check_placeholders(source)
    elif "{date" in source:
        raise ValueError("has a date placeholder, which only a web address may. Write * in its place.")
    return source


def _check_host(url: str, kind: str) -> None:
    advice = "Put the login in environment variables, and name them in logger.user_env and password_env."
    user, at, _ = url.split("/")[2].rpartition("@")
    if at and (":" in user or kind != "sftp"):
        raise ValueError(f"has a password or login in it. {advice}")
    try:
        address = urlsplit(url)
        usable = address.hostname and address.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"has no valid host and port, or has a password in it. {advice}")


def _check_placeholders(url: str) -> None:
    path, _, query = url.replace("{id}", "").partition("?")
    if re.search(r"[{}]", DATE.sub("", path + VARIABLE.sub("", query))):
        raise ValueError("has an unknown placeholder. Use {id}, {date:%Y%m%d} or, after the ?, ${VARIABLE}.")
    if "*" in path:
        raise ValueError("has a *, but a web server cannot be listed. Use a date, such as {date:%Y%m%d}.")
    period(url)
