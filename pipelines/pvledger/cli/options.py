"""The arguments and options that the commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

FleetFolder = Annotated[Path, typer.Argument(metavar="FLEET", help="The folder that holds fleet.yaml.")]
Offline = Annotated[
    bool,
    typer.Option("--offline", envvar="PVLEDGER_OFFLINE", help="Fetch nothing from JMA or remote loggers."),
]
RunsOut = Annotated[str | None, typer.Option("--out", metavar="DIR", help="The --out of this fleet's runs.")]
Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")]
Daily = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", exists=True, dir_okay=False, help="JMA's daily values as the weather. Repeatable."
    ),
]
