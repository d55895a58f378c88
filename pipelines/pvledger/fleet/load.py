"""From a fleet folder to a Fleet, or to one message that lists every error."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pvledger.errors import UsageError
from pvledger.fleet.config_errors import MISSING, ConfigError, holds, line_of, report, unknown_key, validate
from pvledger.fleet.conflicts import Location
from pvledger.fleet.document import MAX_VALUES, Keys, NotText, Repeat, read_document
from pvledger.fleet.kinds import AddedKinds
from pvledger.fleet.site import Fleet, Options, Site, Station
from pvledger.fleet.spelling import nearest, quoted
from pvledger.fleet.spreadsheet import SiteSheet
from pvledger.fleet.values import folder_name

FLEET_FILE = "fleet.yaml"
DEFAULT_SOURCE = "inbox/{id}/**/*"
SECTIONS = ("defaults", "stations", "sites", *Options.model_fields)
JMA_STATION = re.compile(r"s[0-9]{5}|a[0-9]{4}")
# site, logger, columns, a column: no mapping lies deeper.
MERGED_LEVELS = 4


def load_fleet(folder: Path, added_kinds: AddedKinds = tuple) -> Fleet:
    """Read the folder's fleet.yaml, or the YAML file that `folder` names. Raises UsageError."""
    path = _fleet_file(Path(folder))
    root, repeats = read_document(path)
    if not isinstance(root, Keys):
        raise UsageError(f"{path} has no sites. List them under a top-level key, sites.")
    sheet = _sheet(path, root)
    if sheet:
        root["sites"] = sheet.sites
    errors = [*map(_repeated, repeats), *_section_errors(root)]
    defaults = root["defaults"] if isinstance(root.get("defaults"), Keys) else Keys()
    if defaults.size * len(_entries(root, "sites")) > MAX_VALUES:
        raise UsageError(f"{path}: over the limit of {MAX_VALUES:,} values, with defaults in every site.")
    stations, station_errors = _stations(root)
    sites, site_errors = _sites(root, defaults, added_kinds)
    options, option_errors = validate(Options, {k: root[k] for k in Options.model_fields if k in root})
    errors += [*option_errors, *station_errors, *site_errors, *_id_errors(root), *_unknown_stations(root)]
    if sheet:
        errors += _dropped_zeros(path.parent, sites)
        if errors or sheet.complaints:
            raise UsageError(_both_reports(path, root, errors, sheet))
    if errors:
        raise UsageError(report(path, root, errors))
    return Fleet(sites=tuple(map(_with_sources, sites)), stations=tuple(stations), options=options)


def load_site(keys: dict[str, Any], added_kinds: AddedKinds = tuple) -> Site:
    """One site from the keys that it would have in fleet.yaml. Raises UsageError."""
    site, errors = validate(Site, _stated(keys), added_kinds)
    if errors:
        lines = (f"  {one.key or 'site'}: {one.message}" for one in errors)
        raise UsageError("\n".join(["The site's keys have mistakes:", *lines]))
    return _with_sources(site)


def _fleet_file(given: Path) -> Path:
    path = given / FLEET_FILE if given.is_dir() else given
    if path.is_file():
        return path
    for misnamed in ("fleet.yml", "fleet.yaml.txt"):
        if (given / misnamed).is_file():
            raise UsageError(f"{given} has {misnamed} but no {FLEET_FILE}. Rename it.")
    raise UsageError(f"There is no {FLEET_FILE} at {given}. Start a fleet with: pvledger init DIR")


def _sheet(path: Path, root: Keys) -> SiteSheet | None:
    name = root.get("sites")
    if isinstance(name, str) and name.lower().endswith((".csv", ".tsv", ".txt")):
        return SiteSheet(path.parent / name)
    return None


def _both_reports(path: Path, root: Keys, errors: list[ConfigError], sheet: SiteSheet) -> str:
    in_yaml, in_sheet = [], []
    for error in errors:
        if error.location[0] != "sites" or len(error.location) == 1:
            in_yaml.append(error)
        elif error.message != MISSING or not sheet.explains(error.location):
            in_sheet.append(error)
    reports = [report(path, root, in_yaml)] if in_yaml else []
    if in_sheet or sheet.complaints:
        # In the sheet an array is a line, and its keys are columns.
        listing = report(sheet.path, root, in_sheet, sheet.complaints)
        reports.append(re.sub(r", arrays\[\d+\]\.", ", ", listing))
    return "\n".join(reports)


def _dropped_zeros(folder: Path, sites: list[Site]) -> Iterator[ConfigError]:
    """Excel saves 0042 as 42. The names of the site's files still show what it was."""

    @cache
    def padded(prefix: str) -> dict[str, str]:
        parent, _, start = prefix.rpartition("/")
        try:
            names = [entry.name for entry in (folder / (parent and parent + "/")).iterdir()]
        except (OSError, ValueError):
            return {}
        found = (re.match(re.escape(start) + r"(0\d+)", name) for name in names)
        return {digits[1].lstrip("0"): digits[1] for digits in found if digits}

    ids = {site.id for site in sites if site}
    for index, site in enumerate(sites):
        for source in (site.logger.source or (DEFAULT_SOURCE,)) if site and site.id.isdigit() else ():
            prefix, has_id, _ = source.partition("{id}")
            if has_id and (meant := padded(prefix).get(site.id)) and meant not in ids:
                advice = f"Format the column as text and write {meant}, or rename the files."
                message = f"seems to have lost its leading zeros: there is {prefix}{meant}. {advice}"
                yield ConfigError(("sites", index, "id"), message)


def _repeated(repeat: Repeat) -> ConfigError:
    return ConfigError(repeat.location, f"is given twice, on lines {repeat.first_line} and {repeat.line}.")


def _section_errors(root: Keys) -> Iterator[ConfigError]:
    unknown = [key for key in root if key not in SECTIONS]
    for key in unknown:
        yield ConfigError((key,), unknown_key(key, SECTIONS))
    if not isinstance(root.get("defaults"), Keys | None):
        yield ConfigError(("defaults",), "must be site keys with values.")
    for section in ("stations", "sites"):
        if not isinstance(root.get(section), list | None):
            other = " Or name a CSV file." * (section == "sites")
            yield ConfigError((section,), f"must be a list. Start each entry with '- id:'.{other}")
    if root.get("sites") in (None, []) and all(nearest(key, SECTIONS) != "sites" for key in unknown):
        yield ConfigError(("sites",), "there are no sites. List at least one.")


def _entries(root: Keys, section: str) -> list[Any]:
    entries = root.get(section)
    return entries if isinstance(entries, list) else []


def _stations(root: Keys) -> tuple[list[Station], list[ConfigError]]:
    stations, errors = [], []
    for index, keys in enumerate(_entries(root, "stations")):
        station, found = validate(Station, keys)
        stations.append(station)
        errors += [_under(("stations", index), error) for error in found]
    return stations, errors


def _sites(root: Keys, defaults: Keys, added_kinds: AddedKinds) -> tuple[list[Site], list[ConfigError]]:
    # Checked alone too, so that a wrong default shows even while every site overrides it.
    wrong_defaults = dict.fromkeys(
        one for one in validate(Site, _stated(defaults), added_kinds)[1] if one.message != MISSING
    )
    errors = [_under(("defaults",), error) for error in wrong_defaults if not error.is_conflict]
    sites = []
    for index, keys in enumerate(_entries(root, "sites")):
        site, found = validate(Site, _merged(_stated(defaults), _stated(keys), MERGED_LEVELS), added_kinds)
        sites.append(site)
        for error in found:
            if error.message == MISSING:
                inherited = not holds(keys, error.location[:-1])
            else:
                inherited = error in wrong_defaults and not holds(keys, error.location)
            errors.append(_under(("defaults",) if inherited else ("sites", index), error))
    return sites, errors


def _stated(keys: Any) -> Any:
    """A `logger:` whose keys are all commented out says nothing."""
    if isinstance(keys, dict) and keys.get("logger", {}) is None:
        return {key: value for key, value in keys.items() if key != "logger"}
    return keys


def _merged(default: Any, own: Any, levels: int) -> Any:
    if levels and isinstance(default, dict) and isinstance(own, dict):
        return default | {key: _merged(default.get(key), value, levels - 1) for key, value in own.items()}
    return own


def _under(parent: Location, error: ConfigError) -> ConfigError:
    return ConfigError((*parent, *error.location), error.message)


def _texts(root: Keys, section: str, key: str) -> Iterator[tuple[Location, str]]:
    for index, keys in enumerate(_entries(root, section)):
        if isinstance(keys, Keys) and isinstance(keys.get(key), str):
            yield (section, index, key), keys[key]


def _id_errors(root: Keys) -> Iterator[ConfigError]:
    if holds(root, ("defaults", "id")):
        yield ConfigError(("defaults", "id"), "cannot be a default. Give each site its own.")
    for section in ("stations", "sites"):
        firsts: dict[str, tuple[Location, str]] = {}
        for location, name in _texts(root, section, "id"):
            if isinstance(name, NotText):
                yield ConfigError(location, f"YAML reads this as a number, date or boolean. Write {name!r}.")
            first, first_name = firsts.setdefault(folder_name(name), (location, name))
            if first != location:
                case = "" if name == first_name else ", letter case aside, so they would share a folder"
                duplicate = f"is a duplicate of {quoted(first_name)} on line {line_of(root, first)}{case}."
                yield ConfigError(location, f"{duplicate} Give each its own id.")


def _unknown_stations(root: Keys) -> Iterator[ConfigError]:
    listed = tuple(name for _, name in _texts(root, "stations", "id"))
    named = list(_texts(root, "sites", "station"))
    if holds(root, ("defaults", "station")) and isinstance(root["defaults"]["station"], str):
        named.append((("defaults", "station"), root["defaults"]["station"]))
    for location, name in named:
        if not JMA_STATION.fullmatch(name) and name not in listed:
            meant = f" Did you mean {quoted(near)}?" if (near := nearest(name, listed)) else ""
            what = "is neither under stations nor a JMA id such as s47662 or a0371."
            yield ConfigError(location, f"{quoted(name)} {what}{meant}")


def _with_sources(site: Site) -> Site:
    patterns = {"source": site.logger.source or (DEFAULT_SOURCE,), "ignore": site.logger.ignore}
    resolved = {key: tuple(text.replace("{id}", site.id) for text in patterns[key]) for key in patterns}
    return site.model_copy(update={"logger": site.logger.model_copy(update=resolved)})
