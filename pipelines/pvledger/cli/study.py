"""The studies: questions about a site's design, answered by simulation."""

from pathlib import Path
from typing import Annotated, Literal

import typer

study = typer.Typer(help="Answer a question about a site's design by simulation.", no_args_is_help=True)

Folder = Annotated[Path, typer.Argument(metavar="FLEET", help="The folder that holds fleet.yaml.")]
SiteId = Annotated[str, typer.Option("--site", metavar="ID", help="The site to study.")]
Offline = Annotated[bool, typer.Option("--offline", envvar="PVLEDGER_OFFLINE", help="Use no network.")]
Form = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")]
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
    folder: Folder,
    site: SiteId,
    module: ModuleName = "flat",
    data: Data = None,
    offline: Offline = False,
    form: Form = "table",
) -> None:
    """Compare ideal tracking, lagging tracking and constant voltage."""
    from pvledger.cli.study_inputs import print_study, read_conditions, read_module
    from pvledger.prediction.electrical.control import compare_controls

    model = read_module(module)
    print_study(compare_controls(model, read_conditions(folder, site, offline, data, model)), form)


@study.command()
def wiring(
    folder: Folder,
    site: SiteId,
    module: ModuleName = "flat",
    data: Data = None,
    offline: Offline = False,
    form: Form = "table",
) -> None:
    """Compare roof planes in series, in parallel, and with a tracker each."""
    from pvledger.cli.study_inputs import print_study, read_conditions, read_module
    from pvledger.prediction.electrical.wiring import compare_wirings

    model = read_module(module)
    conditions = read_conditions(folder, site, offline, data, model)
    if len(conditions.ratings_kw) == 1:
        typer.echo("All the modules face one way, so no wiring loses anything.", err=True)
    print_study(compare_wirings(model, conditions), form)


@study.command()
def planes(
    folder: Folder,
    site: SiteId,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Also draw the result, as .svg.")
    ] = None,
    daily: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="JMA's daily values as the weather. Repeatable."
        ),
    ] = None,
    offline: Offline = False,
    form: Form = "table",
) -> None:
    """Find the best tilt and azimuth, and what the present ones give away."""
    from pvledger.cli.study_planes import show_planes

    show_planes(folder, site, offline, daily or (), picture, form)
