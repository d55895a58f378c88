"""The commands and their exit status. Each imports its work late, so that --help answers at once."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pvledger.cli.study import study
from pvledger.errors import PvledgerError, UsageError
from pvledger.stages.memory import tune_memory

app = typer.Typer(
    help="The books of a solar fleet: reference energy = AC energy + the losses, for every site and hour.",
    epilog="Exit status: 0 all well; 3 finished, but a site, file or station failed; "
    "2 wrong usage or fleet.yaml; 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Language(StrEnum):
    en = "en"
    ja = "ja"


class FactorSet(StrEnum):
    default = "default"
    jis = "jis"
    fleet = "fleet"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FleetFolder = Annotated[Path, typer.Argument(metavar="FLEET", help="The folder that holds fleet.yaml.")]
Results = Annotated[
    str, typer.Argument(metavar="FLEET", help="A fleet folder, or the --out folder or address of a run.")
]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
Sites = Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this site. Repeatable.")]
Offline = Annotated[bool, typer.Option("--offline", envvar="PVLEDGER_OFFLINE", help="Use no network.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local Dask workers. Default: one a core, up to 8.")]


@app.command()
def demo(folder: NewFolder, workers: Workers = None) -> None:
    """Write a simulated fleet to DIR and run it. Needs no network."""
    from pvledger.demo.folder import write_fleet

    typer.echo(
        f"Simulating a fleet in {folder}. No site is real; the truth is in {folder / 'truth'}.", err=True
    )
    write_fleet(folder)
    run(folder, offline=True, workers=workers)


@app.command()
def init(folder: NewFolder) -> None:
    """Start a fleet folder, with a commented fleet.yaml."""
    from pvledger.fleet.template import start_fleet

    typer.echo(f"Wrote {start_fleet(folder)}. Describe your sites in it, put their logger files under")
    typer.echo(f"{folder / 'inbox'}/<site id>/, then: pvledger run {folder}")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", exists=True, dir_okay=False, help="A logger file.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The logger's clock.")] = "Asia/Tokyo",
    rating_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="The site's DC rating, which settles W or kW.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A logger setting, such as logger.stamp=start, logger.columns.ac.name=Pac or "
            "logger.where.Site=12. Join a list with |. Repeatable.",
        ),
    ] = None,
) -> None:
    """Show how a logger file would be read, and the logger: block to paste."""
    from pvledger.cli.inspect import inspect_file

    if not inspect_file(file, timezone, rating_kw, settings or ()):
        raise typer.Exit(3)


@app.command()
def run(
    folder: FleetFolder,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="First local day to fetch and publish.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Last such day, included.")] = None,
    site: Sites = None,
    offline: Offline = False,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write to this folder or s3:// address, and leave FLEET untouched."),
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", envvar="PVLEDGER_SCHEDULER", help="Use this Dask cluster."),
    ] = None,
) -> None:
    """Fetch, ingest, diagnose and evaluate whatever is new."""
    from pvledger.stages.job import plan_run

    plan = plan_run(folder, out=out, first=first, last=last, site_ids=site or (), offline=offline)

    from pvledger.cli.progress import progress_on_stderr
    from pvledger.cli.summary import print_summary
    from pvledger.stages.steps import run_all

    with progress_on_stderr() as progress:
        rows = run_all(plan, scheduler, workers, progress)
    print_summary(plan.job.warehouse, rows, plan.job.last)
    print(f"\nThe report: {plan.job.reports.root}/index.html")
    if rows["status"].isin(["failed", "quarantined"]).any():
        raise typer.Exit(3)


@app.command()
def status(folder: Results) -> None:
    """Show what is fresh, stale or quarantined after the last run, and why."""
    from pvledger.cli.status import print_status
    from pvledger.warehouse.query import open_warehouse

    print_status(open_warehouse(folder))


@app.command()
def query(
    folder: Results,
    sql: Annotated[str, typer.Argument(metavar="SQL", help='DuckDB SQL. Try "show tables".')],
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = Format.table,
) -> None:
    """Run SQL over the tables and views, such as ranking."""
    from pvledger.cli.rows import print_rows
    from pvledger.warehouse.query import open_warehouse, run_sql

    print_rows(run_sql(open_warehouse(folder), sql), form)


@app.command()
def report(
    folder: Results,
    language: Annotated[
        Language | None, typer.Option(help="Default: that of fleet.yaml, or of the last run.")
    ] = None,
) -> None:
    """Write reports/index.html and a page for each site. Every run does this too."""
    from pvledger.report.folder import report_folder

    index, result = report_folder(folder, language and language.value)
    for site_id, error in result.errors.items():
        typer.echo(f"The page of site {site_id} could not be drawn: {error}", err=True)
    if result.fleet_error:
        raise PvledgerError(f"The fleet's page could not be drawn: {result.fleet_error}")
    typer.echo(f"Drew {result.drawn} of {result.sites} sites' pages.", err=True)
    typer.echo(index)
    if result.errors:
        raise typer.Exit(3)


@app.command()
def export(
    folder: Results,
    file: Annotated[Path, typer.Argument(metavar="FILE.xlsx", dir_okay=False, help="The workbook to write.")],
    sql: Annotated[
        str | None, typer.Option("--sql", metavar="SQL", help="Save only this query's rows.")
    ] = None,
) -> None:
    """Save the ranking, losses, events, findings, reliability and sites for Excel."""
    from pvledger.cli.export import export as write_workbook
    from pvledger.warehouse.query import open_warehouse

    write_workbook(open_warehouse(folder), file, sql)
    typer.echo(f"Wrote {file}.", err=True)


@app.command()
def predict(
    folder: FleetFolder,
    site: Sites = None,
    factors: Annotated[
        FactorSet,
        typer.Option(help="Current defaults, those of JIS C 8907, or those measured on this fleet."),
    ] = FactorSet.default,
    annual: Annotated[bool, typer.Option("--annual", help="One row a site, with P50 and P90.")] = False,
    daily: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="JMA's daily values as the weather. Repeatable."
        ),
    ] = None,
    offline: Offline = False,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="The --out of this fleet's runs.")] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = Format.table,
) -> None:
    """Show what each site should yield in a typical year. Needs no logger and no earlier run."""
    from pvledger.stages.job import plan_run

    plan = plan_run(folder, out=out, site_ids=site or (), offline=offline)

    from pvledger.cli.predict import print_prediction
    from pvledger.stages.predict import predict as predicted

    prediction = predicted(plan, factors, daily or ())
    print_prediction(prediction, form, annual)
    for problem in prediction.problems:
        typer.echo(problem, err=True)
    if prediction.problems:
        raise typer.Exit(3)


app.add_typer(study, name="study")


def main() -> None:
    tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Japanese header must not stop the output on a console that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (PvledgerError, OSError) as error:
        typer.echo(error, err=True)
        sys.exit(2 if isinstance(error, UsageError) else 1)
