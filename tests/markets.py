"""A small seeded market, as files, in a database and in a settings file."""

import json
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from subset_ssd.portfolio.calendar import ExchangeCalendar

TARGETS = {"Energy": 0.2, "Health": 0.3, "Tech": 0.5}


def trading_days(first, count):
    first = date.fromisoformat(first)
    days = ExchangeCalendar("XNYS", first, first.replace(year=first.year + count // 250 + 1))
    return [str(day) for day in days.days(first, date.max)[:count]]


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


@dataclass
class Market:
    """Frames are indexed by ISO date. The market is called `test`, and its benchmark `INDEX`."""

    prices: pd.DataFrame
    indices: pd.DataFrame
    sectors: dict = field(default_factory=dict)
    """Each symbol's sector."""
    settings: dict = field(default_factory=dict)

    @property
    def days(self):
        return list(self.prices.index)

    def load(self, project, first=None, last=None, *flags):
        """Import the days from `first` to `last`."""
        for kind in ("prices", "indices"):
            import_table(project, kind, getattr(self, kind).loc[first:last], *flags)
        if self.sectors and first is None:
            table = pd.Series(self.sectors, name="sector").rename_axis("symbol")
            import_table(project, "sectors", table)

    def configure(self, project, service=None, market=None, **strategies):
        """Write the settings. Each keyword is a strategy, given by what differs from our usual."""
        tables = {"markets.test": {"benchmark": "INDEX"} | self.settings | (market or {})}
        for name, changes in (strategies or {"main": {}}).items():
            tables[f"strategies.{json.dumps(name)}"] = {"market": "test", "window": 20} | changes
        tables["service"] = service or {}
        lines = [
            line
            for name, values in tables.items()
            for line in (f"[{name}]", *(f"{key} = {toml(value)}" for key, value in values.items()))
        ]
        project.config.write_text("\n".join(lines), encoding="utf-8")


def import_table(project, kind, table, *flags):
    path = project.folder / f"{kind}.csv"
    table.to_csv(path, index=table.index.name is not None)
    return project.given("import", kind, path, "--market", "test", *flags)


def import_events(project, *lines, code=0):
    """Each line is `date,symbol,event,ratio,other_symbol,amount`."""
    path = project.folder / "events.csv"
    path.write_text("\n".join(["date,symbol,event,ratio,other_symbol,amount", *lines, ""]))
    return project("import", "events", path, "--market", "test", code=code)


def import_index_weights(project, weights, sectors=None):
    """`weights` is dates x symbols."""
    table = weights.rename_axis(index="date", columns="symbol").stack().dropna().to_frame("weight")
    table = table.reset_index()
    if sectors:
        table["sector"] = table.symbol.map(sectors)
    return import_table(project, "constituents", table)


def small_market(days=100, per_sector=4, seed=7):
    """Three sectors with their own indices, from 2021-01-04. The first window ends 2021-02-02."""
    rng = np.random.default_rng(seed)
    index = pd.Index(trading_days("2021-01-04", days), name="Date")
    sectors = {f"{name[0]}{i}": name for name in TARGETS for i in range(1, per_sector + 1)}
    common = 0.008 * rng.standard_normal((days, 1))
    returns = pd.DataFrame(
        0.0004 + common + 0.012 * rng.standard_normal((days, len(sectors))), index, list(sectors)
    )
    by_sector = returns.T.groupby(sectors).mean().T + 0.001 * rng.standard_normal((days, 3))
    by_sector["INDEX"] = by_sector @ pd.Series(TARGETS)
    rules = {name: {"index": name.upper(), "target": target} for name, target in TARGETS.items()}
    return Market(
        prices=100 * (1 + returns).cumprod(),
        indices=1000 * (1 + by_sector.rename(columns=str.upper)).cumprod(),
        sectors=sectors,
        settings={"sectors": rules},
    )


RESULTS = {
    "v_rebalances": ("as_of", "status, reason, objective, assets, turnover, cuts, input_digest"),
    "v_weights": ("as_of, symbol", "weight"),
    "v_sector_weights": ("as_of, sector", "weight, margin"),
    "v_exclusions": ("as_of, symbol", "reason"),
    "v_cut_log": ("as_of, position", "stage, subset, round, cuts_added, bound"),
    "v_cuts": ("as_of, position", "scenarios"),
    "v_trades": ("as_of, symbol", "date, value, cost, note"),
    "v_nav": ("date", "nav, gross_nav, benchmark_nav, carried"),
}


def results(project, run_id):
    """Everything that a run stored, less its timings."""
    return {
        view: project.sql(
            f"SELECT {keys}, {rest} FROM {view} WHERE run_id = {run_id} ORDER BY {keys}"
        )
        for view, (keys, rest) in RESULTS.items()
    }


def assert_same_results(ours, theirs):
    """Equal to the last bit."""
    assert len(ours["v_weights"]) > 0
    for view in RESULTS:
        pair = ours[view].astype(object), theirs[view].astype(object)  # No rows give no dtype.
        pd.testing.assert_frame_equal(*pair, check_exact=True, obj=view)


def nav_of(project, run_id):
    return (
        project.sql(f"SELECT * FROM v_nav WHERE run_id = {run_id}")
        .set_index("date")
        .nav.sort_index()
    )


def weights_of(project, run_id):
    """Dates x symbols."""
    rows = project.sql(f"SELECT * FROM v_weights WHERE run_id = {run_id}")
    return rows.pivot(index="as_of", columns="symbol", values="weight").fillna(0)


def live_run_id(project, strategy="main"):
    query = f"SELECT run_id FROM v_runs WHERE kind = 'live' AND strategy = '{strategy}'"
    return project.sql(query).run_id.item()


def replay(project, *arguments, code=0):
    """The id of the first run of a replay."""
    command = "replay", *arguments, "--json"
    done = project.given(*command) if code == 0 else project(*command, code=code)
    return done.json()[0]["run_id"]
