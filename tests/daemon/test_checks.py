"""Alerts for what stops no run."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from subset_ssd.portfolio.calendar import ExchangeCalendar
from tests.daemon.clockwork import new_york
from tests.markets import import_table


def told(project, kind):
    query = f"SELECT message FROM v_alerts WHERE kind = '{kind}' ORDER BY alert_id"
    return list(project.sql(query).message)


def test_the_end_of_a_calendar_is_announced_once_30_days_before(
    sqlite_project, market, monkeypatch
):
    project, ends = (
        sqlite_project,
        ExchangeCalendar("XSHG", date(2026, 1, 5), date(2026, 1, 5)).ends,
    )
    market.load(project)

    def run(days_left, calendar="XSHG"):
        now = new_york(f"{date.fromordinal(ends.toordinal() - days_left)} 12:00")
        monkeypatch.setattr("subset_ssd.cli.service.utc_now", lambda: now)
        market.configure(project, market={"calendar": calendar})
        project("run", "--through", "2021-01-05", code=None)
        return told(project, "calendar_ending")

    assert run(31) == []
    [message] = run(30)
    assert f"XSHG ends on {ends}" in message and "--upgrade exchange_calendars" in message
    assert run(10) == run(9, "data") == [message]
    assert "calendar of test: recovered" in told(project, "recovered")[0]


@pytest.fixture
def fund(sqlite_project, market):
    """The market, with equal index weights on its first day."""
    market.load(sqlite_project)
    weights = pd.DataFrame({"date": market.days[0], "symbol": market.prices.columns})
    import_table(sqlite_project, "constituents", weights.assign(weight=1 / len(weights)))
    return sqlite_project


def test_a_drifted_weight_is_announced_only_if_asked_for(fund, market):
    rules = {"sector_band": "none", "max_active_weight": 0.02, "exclude": ["E1"]}
    market.configure(fund, quiet=rules, main=rules | {"mandate_alerts": True})
    fund("run", "--through", "2021-02-02")
    assert told(fund, "mandate_breached") == []
    for day in ("2021-02-24", "2021-02-25"):
        fund("run", "--through", day)
    [message] = told(fund, "mandate_breached")
    held = fund.sql("SELECT symbol, weight FROM v_holdings WHERE strategy = 'main'")
    assert message.startswith("main: on 2021-02-24") and "E1" not in message
    grown = market.prices.loc["2021-02-25"] / market.prices.iloc[0]
    assert (held.set_index("symbol").weight - grown / grown.sum()).abs().max() > 0.02
    fund("run", "--through", "2021-02-26")
    assert told(fund, "recovered") == ["main: recovered: back within the mandate on active weights"]


def test_a_realised_tracking_error_above_the_budget_is_announced_once(fund, market):
    market.configure(fund, main={"max_tracking_error": 0.01, "mandate_alerts": True})
    fund("run", "--through", "2021-02-26")
    assert told(fund, "mandate_breached") == []
    for day in ("2021-04-30", "2021-05-26"):
        fund("run", "--through", day)
    returns = fund.sql("SELECT * FROM v_daily_returns WHERE day_number > 0 AND date < '2021-05'")
    realised = (returns.portfolio_return - returns.benchmark_return).std() * np.sqrt(252)
    [message] = told(fund, "mandate_breached")
    assert f"is {realised:.2%} over the {len(returns)} trading days to 2021-04-30" in message
