#!/usr/bin/env python3
"""Measure subset-ssd, and print the tables of docs/performance.md as Markdown.

A section is a module in scripts/benchmarks with a function `report(shared: Path)`, which prints.
"""

import argparse
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def main() -> None:
    # These must be set before numpy is first imported.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sys.path.insert(0, str(CHECKOUT))
    names = sorted(file.stem for file in (CHECKOUT / "scripts/benchmarks").glob("*.py"))
    modules = {name: import_module(f"scripts.benchmarks.{name}") for name in names}
    sections = {
        name: module.report for name, module in modules.items() if hasattr(module, "report")
    }

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("section", nargs="*", help=f"any of {', '.join(sections)} (default: all)")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SUBSET_SSD_TEST_DATA", CHECKOUT.parent / "shared"),
        help="the folder that holds data/sp500 (default: SUBSET_SSD_TEST_DATA, or ../shared)",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.section if name not in sections]:
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(sections)}")

    print(_machine())
    for name in arguments.section or sections:
        print(f"\n## {name}\n", flush=True)
        # A child inherits its parent's peak memory, so no section may raise this process's.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            process.submit(sections[name], arguments.data.resolve()).result()


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numpy", "pandas"))
    return (
        f"{next(models, platform.machine())}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}."
    )


if __name__ == "__main__":
    main()
