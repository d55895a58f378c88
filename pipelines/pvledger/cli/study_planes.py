"""What `pvledger study planes` does and prints."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from pvledger.cli.rows import print_rows, printable
from pvledger.errors import UsageError
from pvledger.fleet.site import Site
from pvledger.prediction.climate import months_of, typical_year
from pvledger.prediction.planes import PlaneStudy, study_planes
from pvledger.report.plane_picture import plane_picture

# Every second azimuth fits a terminal.
SHOWN_AZIMUTHS = range(30, 361, 30)


def check_picture(picture: Path) -> None:
    """Raise UsageError, before the long work, if the picture could not be saved."""
    if picture.suffix.lower() != ".svg":
        raise UsageError(f"--picture {picture}: the picture is an SVG file. End its name in .svg.")
    if not picture.parent.is_dir():
        raise UsageError(f"--picture {picture}: there is no folder {picture.parent}. Make it first.")


def show_planes(site: Site, hours: pd.DataFrame, picture: Path | None, form: str) -> None:
    """Print the best plane under these hours of weather, and draw it if `picture` names a file."""
    study = study_planes(typical_year(hours), site)
    if picture:
        picture.write_text(plane_picture(study), encoding="utf-8")
    if form == "table":
        _print_study(study, len(set(months_of(hours))))
    else:
        _print(_rows(study), form)


def _rows(study: PlaneStudy) -> pd.DataFrame:
    site = study.site
    # Several arrays have no one plane.
    only = site.arrays[0].model_dump() if len(site.arrays) == 1 else {}
    grid = study.grid_kwh.stack().items()
    whole = pd.DataFrame(
        [
            {"kind": "best", **study.best.model_dump(), "expected_kwh": study.best_kwh},
            {"kind": "present", **only, "expected_kwh": study.present_kwh},
            *({"kind": "grid", "tilt": at[0], "azimuth": at[1], "expected_kwh": kwh} for at, kwh in grid),
        ]
    ).assign(rating_kw=site.rating_kw, given_away_kwh=lambda rows: study.best_kwh - rows["expected_kwh"])
    arrays = pd.DataFrame([array.model_dump() for array in site.arrays])
    arrays = arrays.assign(kind="array", given_away_kwh=study.gains_kwh)
    rows = pd.concat([whole[:2], arrays, whole[2:]], ignore_index=True)
    at_best = study.best_kwh * rows["rating_kw"] / site.rating_kw
    rows["given_away_pct"] = 100 * rows["given_away_kwh"] / at_best
    columns = ["kind", "tilt", "azimuth", "rating_kw", "expected_kwh", "given_away_kwh", "given_away_pct"]
    return rows[columns].round(3)


def _print_study(study: PlaneStudy, months: int) -> None:
    site, best = study.site, study.best
    print(
        f"Site {printable(site.id)}, {site.rating_kw:g} kW: a typical year, from {months} months of weather."
    )
    print(f"\nBest plane: tilt {best.tilt:g}°, azimuth {best.azimuth:g}°, {study.best_kwh:,.0f} kWh.")
    gap = abs(study.given_away_kwh)
    amount = f"{gap:,.0f} kWh ({100 * gap / study.best_kwh:.1f} %)"
    verdict = f"gives away {amount}" if round(study.given_away_kwh) >= 0 else f"is {amount} more"
    print(f"Present: {study.present_kwh:,.0f} kWh, which {verdict}.")
    for number, row in enumerate(_rows(study).query("kind == 'array'").itertuples(), 1):
        line = f"  Array {number}: {row.rating_kw:g} kW, tilt {row.tilt:g}°, azimuth {row.azimuth:g}°."
        if len(site.arrays) > 1:
            line += f" Gives away {round(row.given_away_kwh):,} kWh ({row.given_away_pct:.1f} %)."
        print(line)
    print("\nPer cent of the best, by tilt and by azimuth (90 east, 180 south, 270 west):\n")
    percent = 100 * study.grid_kwh[list(SHOWN_AZIMUTHS)] / study.best_kwh
    _print(percent.round().astype(int).rename(columns=str).reset_index(), "table")


def _print(rows: pd.DataFrame, form: str) -> None:
    print_rows(pa.Table.from_pandas(rows, preserve_index=False), form)
