"""A limit raises an alert only if a trade should have cured it. An excluded stock does at once."""

import numpy as np
import pandas as pd
import pytest

from tests.daemon.test_checks import told
from tests.markets import import_events, import_table
from tests.reporting.indices import index_market, load_index

KINDS = "limit_breached", "excluded_held", "policy_unchecked", "recovered"
CARBON = {"carbon": {"mean": "carbon", "max_ratio": 0.9}}
BANDS = {"bands": {"each": "symbol", "within": 0.02}}
BARRED = {"barred": {"where": {"restricted": ["yes"]}, "max": 0}}
FROZEN = {"frozen": {"where": {"symbol": ["T2"]}, "frozen": True}}


class Fund:
    """An index of 12 stocks. It rebalances on 02-02, 02-26 and 03-31."""

    def __init__(self, project, unpriced=None):
        self.project, self.market = project, index_market(65)
        for symbol, days in (unpriced or {}).items():
            self.market.prices.loc[days, symbol] = np.nan
        load_index(project, self.market)
        symbols = [*self.market.sectors]
        import_table(project, "attributes", pd.DataFrame({"symbol": symbols, "carbon": range(12)}))

    def configure(self, **rules):
        usual = {"model": "index", "mandate_alerts": True, "start": "2021-02-02"}
        market = {"suspect_prices": "accept", "ready_share": 0.5}
        self.market.configure(self.project, market=market, main=usual | rules)

    def run(self, *days):
        """How many alerts of each of KINDS there have been, if any."""
        for day in days:
            done = self.project("run", "--through", f"2021-{day}", "--json", code=None)
            assert done.json()[0]["valued_through"] == f"2021-{day}", done
        return {kind: len(found) for kind in KINDS if (found := self.told(kind))}

    def told(self, kind):
        return [text for text in told(self.project, kind) if "rebalance" not in text]

    def restrict(self, day, *symbols):
        flags = "--list", "restricted", "--effective", f"2021-{day}"
        import_table(self.project, "attributes", pd.DataFrame({"symbol": symbols}), *flags)

    @property
    def status(self):
        return self.project("status", code=None).out


@pytest.fixture
def fund(sqlite_project):
    return Fund(sqlite_project)


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 2])
def test_drift_is_shown_and_raises_no_alert(fund, lag):
    carbon = {"carbon": {"mean": "carbon", "max_ratio": 1}}
    bought = {"frozen": {"where": {"restricted": ["yes"]}, "frozen": True}}
    fund.restrict("02-10", "T2")
    fund.configure(model="subset", limits=carbon | BANDS | bought, execution_lag=lag)
    assert fund.run("02-02", "02-04", "02-25") == {}
    assert "\n  bands: " in fund.status
    assert fund.run("02-26", "03-01", "03-02", "03-03") == {}
    assert told(fund.project, "rebalance_failed") == []


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 2])
def test_a_breach_that_a_failed_rebalance_leaves_is_announced_once_until_a_trade(fund, lag):
    fund.configure(limits=CARBON, execution_lag=lag)
    fund.run("02-10")
    fund.configure(limits={"carbon": {"mean": "carbon", "max": -1}}, execution_lag=lag)
    assert fund.run("02-25") == {}
    assert fund.run("02-26", "03-01") == {"limit_breached": 1}
    fund.configure(limits={"carbon": {"mean": "carbon", "max_ratio": 0.8}}, execution_lag=lag)
    assert ("recovered" in fund.run("03-02")) == (lag == 0)
    assert fund.run("03-04", "03-05") == {"limit_breached": 1, "recovered": 1}


def test_a_trade_that_falls_short_of_a_limit_is_announced(sqlite_project):
    fund = Fund(sqlite_project, unpriced={"E1": ["2021-03-01"]})
    fund.configure(execution_lag=1)
    fund.run("02-25")
    fund.configure(execution_lag=1, limits={"more": {"where": {"symbol": ["E1"]}, "min": 0.1}})
    assert fund.run("02-26") == {}
    assert fund.run("03-02") == {"limit_breached": 1}
    held = fund.project.sql("SELECT weight FROM v_holdings WHERE symbol = 'E1'").weight.item()
    assert f"{held:.2%} is below 10.00%" in fund.told("limit_breached")[0]
    assert fund.run("04-01") == {"limit_breached": 1, "recovered": 1}


def test_a_bound_that_gave_way_is_the_bound_in_force(fund):
    limits = {"some": {"where": {"symbol": ["E4"]}, "min": 0.05}}
    fund.configure(limits=limits, exclude=["E4"])
    fund.run("02-25")
    fund.configure(limits=limits | {"never": {"mean": "carbon", "max": -1}}, exclude=["E4"])
    assert fund.run("02-26") == {"limit_breached": 1}
    assert "'never'" in fund.told("limit_breached")[0]


def test_each_stock_that_becomes_excluded_is_announced_once_and_recovers_when_sold(fund):
    fund.restrict("01-04", "H1")
    fund.restrict("02-10", "H1", "E2")
    fund.configure(limits=BARRED)
    assert fund.run("02-09") == {}
    assert fund.run("02-10", "02-11") == {"excluded_held": 1}
    fund.configure(limits=BARRED, exclude=["T1"])
    assert fund.run("02-11", "02-25") == {"excluded_held": 2}
    assert " E2," in fund.told("excluded_held")[0] and " T1," in fund.told("excluded_held")[1]
    assert fund.run("02-26") == {"excluded_held": 2, "recovered": 2}


def test_a_rename_is_no_sale(sqlite_project):
    fund = Fund(sqlite_project, unpriced={"E2": slice("2021-02-16", None)})
    renamed = index_market(65).prices.loc["2021-02-16":, ["E2"]].rename(columns={"E2": "NEW"})
    import_table(sqlite_project, "prices", renamed)
    import_events(sqlite_project, "2021-02-16,E2,rename,,NEW,")
    fund.configure()
    fund.run("02-09")
    fund.configure(exclude=["E2"])
    assert fund.run("02-10", "02-17") == {"excluded_held": 1}


def test_a_frozen_or_halted_stock_is_no_fault(sqlite_project):
    fund = Fund(sqlite_project, unpriced={"E2": slice("2021-02-10", "2021-02-12")})
    fund.configure(keep_unpriced_days=5)
    fund.run("02-10")
    fund.configure(keep_unpriced_days=5, limits=FROZEN, exclude=["E2", "T2"])
    assert fund.run("02-11") == {}
    assert fund.run("02-16") == {"excluded_held": 1}
    assert " E2," in fund.told("excluded_held")[0]


def test_the_alerts_end_when_the_mandate_is_no_longer_watched(fund):
    fund.configure()
    fund.run("02-09")
    fund.configure(exclude=["E2"], mandate_alerts=False)
    assert fund.run("02-10") == {}
    fund.configure(exclude=["E2"])
    fund.run("02-10")
    fund.configure(exclude=["E2"], mandate_alerts=False)
    assert fund.run("02-10") == {"excluded_held": 1, "recovered": 1}


def test_a_limit_that_cannot_be_measured_blocks_neither_the_run_nor_the_report(fund):
    import_table(fund.project, "attributes", pd.DataFrame({"symbol": ["E1"], "water": [1]}))
    fund.configure(limits=CARBON)
    fund.run("02-25")
    fund.configure(limits={"water": {"mean": "water", "max": 2}})
    assert fund.run("02-26", "03-01") == {"policy_unchecked": 1}
    assert fund.project("status", "--json", code=1).json()[0]["status"] == "failing"
    fund.project("report")


def test_a_run_with_no_limits_reads_nothing_for_them(fund, monkeypatch):
    monkeypatch.delattr("subset_ssd.reporting.compliance.read_view")
    monkeypatch.delattr("subset_ssd.reporting.decision_inputs.Archive.history")
    fund.configure()
    assert fund.run("02-10") == {}
    assert told(fund.project, "service_error") == [] and "Outside" not in fund.status
