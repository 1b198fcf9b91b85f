"""Whatever goes wrong with the prices, following the alerts leads to the true results."""

import re

import numpy as np
import pytest

from tests.commands import Project
from tests.markets import import_table, live_run_id, results, small_market
from tests.runs.desk import Desk

START = "2021-02-02"
FAULTS = ("spike", "split", "crash", "late", "halt")


class Mishaps:
    """The true prices, those that a vendor sends each evening, and the events between them."""

    def __init__(self, market, rng):
        self.true, self.splits, self.late = market.prices, {}, []
        days = market.days[market.days.index(START) + 1 : -6]
        symbols = rng.permutation(market.prices.columns)
        plan = [(FAULTS[n % len(FAULTS)], s, rng.choice(days)) for n, s in enumerate(symbols)]
        for fault, symbol, day in plan:
            if fault == "crash":
                self.true.loc[day:, symbol] *= rng.choice([0.5, 0.58, 0.72])
            elif fault == "halt":
                halted = self.true.loc[day:].index[: rng.integers(1, 6)]
                self.true.loc[halted, symbol] = np.nan
                self.true.loc[halted[-1] :, symbol] *= rng.choice([0.6, 1])
        self.quoted = self.true.copy()
        for fault, symbol, day in plan:
            if fault == "split":
                self.splits[symbol, day] = rng.choice([1.5, 2, 3, 0.1])
                self.quoted.loc[day:, symbol] /= self.splits[symbol, day]
        self.sent = self.quoted.copy()
        for fault, symbol, day in plan:
            if fault == "spike":
                self.sent.loc[day, symbol] *= rng.choice([0.01, 0.6, 1.45, 100])
            elif fault == "late":
                self.late += [(symbol, late) for late in rng.choice(days, 4, replace=False)]
        for symbol, day in self.late:
            self.sent.loc[day, symbol] = np.nan


def apply_a_remedy(desk, mishaps, symbol, day):
    if ratio := mishaps.splits.get((symbol, day)):
        desk.import_event(day, symbol, "split", ratio=ratio)
    elif mishaps.sent.at[day, symbol] != mishaps.quoted.at[day, symbol]:
        import_table(desk.project, "prices", mishaps.quoted.loc[[day], [symbol]], "--replace")
    else:
        desk.project("confirm", symbol, "--date", day, "--market", "test")


def follow_the_alerts(desk, mishaps, today, heard):
    """Act on each new alert, and run again, until there is none."""
    while new := [alert for alert in desk.alerts("price_suspect") if alert not in heard]:
        heard.update(new)
        # One at a time, since a spike's second step goes when its first is corrected.
        symbol, day = re.search(r"confirm (\S+) --date (\S+)", new[-1]).groups()
        apply_a_remedy(desk, mishaps, symbol, day)
        desk.run(today)
    for alert in desk.alerts("restatement_due"):
        if alert not in heard:
            heard.add(alert)
            desk.obey(alert)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_a_live_run_that_follows_its_alerts_equals_a_replay_on_true_data(tmp_path, seed):
    rng = np.random.default_rng(seed)
    market = small_market(days=48, seed=seed)
    mishaps = Mishaps(market, rng)
    rules = {"rebalance": 4, "window": 10, "start": START, "keep_unpriced_days": 3}
    rules |= {"execution_lag": seed % 2, "cost_bps": 10, "model": "standard", "max_weight": 0.4}
    market.sectors, market.settings = {}, {"ready_share": 0.5}
    desk, truth = (
        Desk(Project.on_sqlite(folder), market)
        for folder in (tmp_path / "live", tmp_path / "true")
        if not folder.mkdir()
    )
    desk.open(START, main=rules)
    heard = set()
    for today in market.days[market.days.index(START) + 1 :]:
        desk.feed(today, prices=mishaps.sent)
        follow_the_alerts(desk, mishaps, today, heard)
        for symbol, day in mishaps.late:
            if day == today:  # It comes next morning.
                desk.drop("prices", mishaps.quoted.loc[[day], [symbol]])
    desk.run(today)
    follow_the_alerts(desk, mishaps, today, heard)

    truth.configure(main=rules)
    market.load(truth.project)
    live = results(desk.project, live_run_id(desk.project))
    true = results(truth.project, truth.replay())
    assert desk.alerts("price_suspect") and (true["v_rebalances"].status == "ok").all()
    np.testing.assert_allclose(live["v_nav"].nav, true["v_nav"].nav, rtol=1e-7)
    ours, theirs = (
        each["v_weights"].set_index(["as_of", "symbol"]).weight for each in (live, true)
    )
    assert ours.sub(theirs, fill_value=0).abs().max() < 1e-6
