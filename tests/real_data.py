"""The real markets of the shared folder. On SQLite each is imported once for all tests."""

import shutil

import pytest


def spans(names, short, whole):
    """For a test that lives through real data day by day: CI takes a part, and `-m soak` all."""
    cases = (
        pytest.param(*short, id="short"),
        pytest.param(*whole, id="whole", marks=pytest.mark.soak),
    )
    return pytest.mark.parametrize(names.split(), cases)


def _load(project, folder, prices, indices, sectors, *flags):
    market = "--market", folder.name
    project.given("import", "prices", folder / prices, *market, *flags)
    project.given("import", "indices", folder / indices, *market)
    project.given("import", "sectors", folder / sectors, *market)
    shutil.copyfile(folder / "strategies.toml", project.config)


def load_ff49(project, shared_data):
    files = "marketDataFF.csv", "marketDataFF_EW_benchmarks.csv", "marketDataFF_tags.csv"
    _load(project, shared_data / "data" / "ff49", *files)


def load_sp500(project, shared_data):
    files = "prices_reconstructed.csv", "marketDataUS_benchmarks.csv", "marketDataUS_tags.csv"
    _load(project, shared_data / "data" / "sp500", *files, "--negative-means-non-member")


def load_ivv(project, ivv, years="*"):
    """An S&P 500 fund's daily files and the index's levels, under the fund's own settings."""
    shutil.copyfile(ivv / "strategies.toml", project.config)
    files = sorted(ivv.glob(f"holdings_{years}.csv.gz"))
    project.given("import", "constituents", *files, "--market", "spx", "--with-prices")
    project.given("import", "indices", ivv / "SP500.csv", "--market", "spx")


def set_strategies(project, tables):
    """Keep the markets of the settings, and replace the rest."""
    project.config.write_text(project.config.read_text().partition("[strategies")[0] + tables)
