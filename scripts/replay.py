#!/usr/bin/env python3
"""Load the paper's Fama-French data, and replay the four strategies of its Table 4."""

import argparse
from contextlib import redirect_stdout
from sys import stderr

from subset_ssd.cli.main import main

STRATEGIES = ["subset-scaled", "subset-unscaled", "standard-scaled", "standard-unscaled"]


def subset_ssd(*arguments: str) -> None:
    try:
        main(arguments)
    except SystemExit as end:
        if end.code:
            raise


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--from", dest="folder", metavar="DIR", help="the authors' files")
    source.add_argument("--download", action="store_true", help="fetch them from their repository")
    parser.add_argument("--db", metavar="URL", help="as for subset-ssd")
    parser.add_argument("--config", metavar="FILE", help="as for subset-ssd")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    given = parser.parse_args()

    place = [f"--{name}={value}" for name in ("db", "config") if (value := getattr(given, name))]
    with redirect_stdout(stderr):
        origin = "--download" if given.download else f"--from={given.folder}"
        subset_ssd(*place, "dataset", "ff49", origin)
    subset_ssd(*place, "replay", *STRATEGIES, *["--json"] * given.json)
