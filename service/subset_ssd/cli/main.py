"""The `subset-ssd` command. Each command imports what it needs when it runs, to start quickly."""

import gc
import logging
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated

import typer

from subset_ssd.cli import corrections, data, orders, preview, reports, service, strategies
from subset_ssd.cli.output import plain, say
from subset_ssd.cli.workspace import Workspace, db_flag
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.findings import workspace_flags

app = typer.Typer(
    help="Rebalance an enhanced-index portfolio by subset second-order stochastic dominance.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # They would print local variables, passwords among them.
    rich_markup_mode=None,
)
for module in (data, strategies, service, corrections, preview, orders, reports):
    app.add_typer(module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        from subset_ssd.version import VERSION

        say(f"subset-ssd {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    db: Annotated[
        str,
        typer.Option(
            envvar="SUBSET_SSD_DB", metavar="URL", help="A SQLite file, or a database URL."
        ),
    ] = "subset-ssd.db",
    config: Annotated[
        Path, typer.Option(envvar="SUBSET_SSD_CONFIG", metavar="FILE", help="The settings file.")
    ] = Path("subset-ssd.toml"),
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    context.obj = Workspace(db, config)
    context.call_on_close(context.obj.close)
    flags = db_flag(db, _source(context, "db"))
    if _source(context, "config") != "DEFAULT":
        flags += ["--config", str(config.absolute())]
    context.with_resource(workspace_flags(flags))


def _source(context: typer.Context, option: str) -> str:
    return getattr(context.get_parameter_source(option), "name", "DEFAULT")


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return plain(f"{record.levelname.lower()}: {super().format(record)}")


@cache
def _command() -> Callable[..., object]:
    """Typer would work it out from the signatures again at each call."""
    return typer.main.get_command(app)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 for success, 1 for a failure, 2 for bad input."""
    # Our matrices are small: more threads only spin, and take the cores from a sweep's workers.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Imports and replays make many small objects and few cycles, so collecting less often pays.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, TextIOWrapper):  # Its encoding may be narrow, as on Windows.
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    try:
        _command()(args=arguments, prog_name="subset-ssd")
    except (SubsetSSDError, OSError) as error:
        say("\n".join([f"error: {error}", *getattr(error, "__notes__", ())]), sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
