"""Write the manual's page of commands from their help: python -m scripts.cli_reference"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from pvledger.cli.main import app

PAGE = Path(__file__).parents[1] / "docs/reference/cli.md"


def page() -> str:
    """The page as Markdown."""
    root = typer.main.get_command(app)
    head = f"# Commands\n\n<!-- Written from the commands' help by `make reference`. -->\n\n{root.epilog}\n"
    return "\n".join([head, *_sections(root, ())])


def _sections(command: Any, names: tuple[str, ...]) -> Iterator[str]:
    if hasattr(command, "commands"):
        for name, child in command.commands.items():
            yield from _sections(child, (*names, name))
        return
    context = typer.Context(command)
    records = [parameter.get_help_record(context) for parameter in command.params]
    lines = [
        f"## {' '.join(names)}",
        "",
        " ".join(command.help.split()),
        "",
        *(f"- `{spelling}`: {' '.join(meaning.split())}" for spelling, meaning in records),
    ]
    yield "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
