"""Commands that show what the runs did."""

import typer

commands = typer.Typer()
