"""The studies: questions about a site's design, answered by simulation."""

import typer

study = typer.Typer(help="Answer a question about a site's design by simulation.", no_args_is_help=True)
