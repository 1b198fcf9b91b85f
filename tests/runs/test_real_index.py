"""Three years of the S&P 500, from the files that a fund published."""

import numpy as np
import pandas as pd
import pytest

from tests.daemon.clockwork import serving
from tests.markets import assert_same_results, live_run_id, nav_of, replay, results
from tests.real_data import load_ivv, set_strategies, spans

pytestmark = pytest.mark.slow

SINCE_2022 = '[strategies.all]\nmarket = "spx"\nmodel = "index"\nstart = 2022-12-30\n'
NEW_ISIN = {"FLT", "PARA"}
UNATTENDED = """
[markets.spx]
benchmark = "SP500"
closed = [2023-10-09, 2023-11-02, 2024-10-01]
sectors = "constituents"
inbox = "inbox"
inbox_options = { with_prices = true, quiet_seconds = 0 }

[strategies.core]
market = "spx"
start = START
max_tracking_error = 0.02
max_active_weight = 0.01

[service]
poll_seconds = 86400
"""


@pytest.fixture
def ivv(shared_data):
    return shared_data / "data" / "ivv"


def as_rows(events):
    columns = ["date", "symbol", "event", "ratio", "other_symbol", "amount"]
    return {tuple(row) for row in events[columns].astype(object).fillna("").to_numpy()}


def against_the_index(project, ivv, run_id):
    """The run's final value over the index's, and its tracking error."""
    nav = nav_of(project, run_id)
    index = pd.read_csv(ivv / "SP500.csv", index_col=0).SP500[nav.index]
    active = (nav.pct_change() - index.pct_change()).dropna()
    return nav.iloc[-1] / (index.iloc[-1] / index.iloc[0]), active.std() * np.sqrt(252)


def test_a_funds_files_are_all_that_is_needed_to_follow_its_index(project, ivv):
    load_ivv(project, ivv)
    project.config.write_text(f"{project.config.read_text()}\n{SINCE_2022}")
    known = pd.read_csv(ivv / "events.csv")
    provable = known[(known.event != "spinoff") & ~known.symbol.isin(NEW_ISIN)]
    assert as_rows(project.sql("SELECT * FROM v_events")) == as_rows(provable)

    runs = {run["strategy"]: run["run_id"] for run in project("replay", "--json").json()[:3]}
    assert against_the_index(project, ivv, runs["all"])[0] == pytest.approx(1, abs=0.005)

    project("import", "events", ivv / "events.csv", "--market", "spx")
    assert as_rows(project.sql("SELECT * FROM v_events")) == as_rows(known)
    # The events lack four takeovers, and a second distribution of one spin-off.
    found = project.sql("SELECT code, symbol FROM v_findings WHERE is_open ORDER BY date")
    assert found.symbol.tolist() == ["PXD", "MRO", "AMTM", "DFS", "IPG"]
    assert set(found.code) == {"possible_merger", "possible_spinoff"}
    value, tracking_error = against_the_index(project, ivv, replay(project, "all"))
    assert (value, tracking_error < 0.001) == (pytest.approx(1, abs=0.0015), True)
    assert nav_of(project, replay(project, "paper")).iloc[-1] == pytest.approx(1.766, abs=0.02)
    assert set(project.sql("SELECT status FROM v_rebalances").status) == {"ok"}
    gaps = project.sql("SELECT difference FROM v_reconciliation").difference
    assert (len(gaps), gaps.abs().max() < 0.0004) == (784, True)


@spans(
    "first start last",
    short=("2023-11-15", "2024-02-16", "2024-03-05"),  # Two splits, a month's end and a rename.
    whole=("2023-09-15", "2023-12-29", "2024-12-31"),
)
def test_files_dropped_into_an_inbox_each_day_give_the_replay(project, ivv, first, start, last):
    parts = (ivv / f"holdings_{year}.csv.gz" for year in (2023, 2024))
    lines = pd.concat(pd.read_csv(part, dtype=str, keep_default_na=False) for part in parts)
    index = pd.read_csv(ivv / "SP500.csv", dtype=str, index_col=0).dropna()
    project.config.write_text(UNATTENDED.replace("START", start))

    def drop(holdings, first, last):
        for kind, text in (
            ("constituents", holdings.to_csv(index=False)),
            ("indices", index[first:last].to_csv()),
        ):
            (project.folder / "inbox" / kind).mkdir(parents=True, exist_ok=True)
            (project.folder / "inbox" / kind / f"{last}.csv").write_text(text)

    drop(lines[lines.date.between(first, start)], first, start)
    with serving(project, f"{start} 19:00") as service:
        for day, holdings in lines[lines.date.between(start, last, "right")].groupby("date"):
            service.until(f"{day} 17:30")
            drop(holdings, day, day)
            service.until(f"{day} 18:30")

    live = live_run_id(project, "core")
    assert nav_of(project, live).index[-1] == last
    assert_same_results(results(project, live), results(project, replay(project, "core")))


def test_realised_tracking_error_is_near_its_budget(sqlite_project, ivv):
    project, budgets = sqlite_project, {"one": 0.01, "two": 0.02, "three": 0.03, "desk": 0.02}
    tables = [
        f'[strategies.{name}]\nmarket = "spx"\nstart = 2023-02-28\nmax_tracking_error = {budget}'
        for name, budget in budgets.items()
    ]
    desk = "max_active_weight = 0.01\ncost_bps = 10\nexecution_lag = 1\nmax_turnover = 0.15"
    load_ivv(project, ivv)
    project.given("import", "events", ivv / "events.csv", "--market", "spx")
    set_strategies(project, "\nlive = false\n".join(tables) + f"\n{desk}")
    runs = {run["strategy"]: run["run_id"] for run in project("replay", "--json").json()}
    for name, budget in budgets.items():
        assert 0.7 <= against_the_index(project, ivv, runs[name])[1] / budget <= 1.35, name
    assert set(project.sql("SELECT status FROM v_rebalances").status) == {"ok"}

    # Taken up again between decisions and their trades, and in the middle of months.
    for day in ("2023-02-28", "2023-03-10", "2024-02-29", "2024-06-07", "2025-12-31"):
        project("run", "--through", day)
    live = live_run_id(project, "desk")
    assert_same_results(results(project, live), results(project, runs["desk"]))
    # Three stocks left the index between a decision and its trade.
    others = project.sql("SELECT message FROM v_alerts WHERE kind <> 'rebalance_stored'").message
    not_bought = others.str.extract(r"(\w+) \(0.0% held; no price: not bought\)$")[0]
    assert sorted(not_bought) == ["DXC", "EMN", "FRC"]
