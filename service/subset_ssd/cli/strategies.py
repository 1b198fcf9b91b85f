"""Commands that set strategies up and replay them."""

import typer

commands = typer.Typer()
