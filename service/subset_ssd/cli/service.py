"""Commands that keep live runs going."""

import typer

commands = typer.Typer()
