"""The studies: questions about a site's design, answered by simulation."""

from pathlib import Path
from typing import Annotated

import typer

from pvledger.cli.options import Daily, FleetFolder, Format, Offline, RunsOut

study = typer.Typer(help="Answer a question about a site's design by simulation.", no_args_is_help=True)

SiteId = Annotated[str, typer.Option("--site", metavar="ID", help="The site to study.")]
ModuleName = Annotated[
    str,
    typer.Option(
        "--module",
        metavar="NAME|FILE",
        help="flat, concentrator, nawata, a .yaml of datasheet values, or a .csv of four I-V curves.",
    ),
]
Data = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        exists=True,
        dir_okay=False,
        help="A logger file of irradiance and temperature, down to one second. Default: the station.",
    ),
]


@study.command()
def control(
    folder: FleetFolder,
    site: SiteId,
    module: ModuleName = "flat",
    data: Data = None,
    offline: Offline = False,
    out: RunsOut = None,
    form: Format = "table",
) -> None:
    """Compare maximum power tracking with a constant voltage."""
    from pvledger.cli.study_inputs import print_study, read_conditions, read_module
    from pvledger.prediction.electrical.studies import compare_controls

    model = read_module(module)
    print_study(compare_controls(model, read_conditions(folder, site, offline, data, model, out)), form)


@study.command()
def wiring(
    folder: FleetFolder,
    site: SiteId,
    module: ModuleName = "flat",
    data: Data = None,
    offline: Offline = False,
    out: RunsOut = None,
    form: Format = "table",
) -> None:
    """Compare roof planes in series, in parallel and apart.

    Apart, each plane has a maximum power tracker of its own.
    """
    from pvledger.cli.study_inputs import print_study, read_conditions, read_module
    from pvledger.prediction.electrical.studies import compare_wirings

    model = read_module(module)
    conditions = read_conditions(folder, site, offline, data, model, out)
    if len(conditions.ratings_kw) == 1:
        typer.echo("All the modules face one way, so no wiring loses anything.", err=True)
    print_study(compare_wirings(model, conditions), form)


@study.command()
def planes(
    folder: FleetFolder,
    site: SiteId,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="Also draw the result in this .svg file."),
    ] = None,
    daily: Daily = None,
    offline: Offline = False,
    out: RunsOut = None,
    form: Format = "table",
) -> None:
    """Find the best tilt and azimuth, and what it would gain."""
    from pvledger.cli.study_planes import check_picture, show_planes
    from pvledger.planning.history import site_history

    if picture:
        check_picture(picture)
    show_planes(*site_history(folder, site, offline, daily or (), out), picture, form)
