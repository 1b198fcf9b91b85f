"""`explain` and the report name the events that touched a holding, and value them as a run does."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from subset_ssd.portfolio.events import Event
from subset_ssd.reporting.events import terms
from tests.markets import import_table, replay
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import report_text

COLUMNS = ["date", "symbol", "event", "ratio", "other_symbol", "amount"]


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"model": "index"}, {"max_tracking_error": 0.001}])
def test_events_of_holdings_are_named_and_no_others(project, model):
    market = index_market(45)
    prices = market.prices
    prices.loc["2021-02-08":, ["E1", "T4"]] /= 4
    prices["NEW"] = prices.E2.loc["2021-03-01":]  # Between a decision and its trade.
    prices.loc["2021-03-01":, "E2"] = np.nan
    prices.loc["2021-02-10":, "H1"] = np.nan
    prices.loc["2021-02-17":, "T3"] = np.nan
    prices.loc["2021-03-04":, "H2"] = np.nan
    events = [
        ("2021-02-08", "E1", "split", 4, None, None),
        ("2021-02-08", "T4", "split", 4, None, None),
        ("2021-02-10", "H1", "merger", 4.5, "T3", 3),
        ("2021-02-11", "T1", "dividend", None, None, 1.5),
        ("2021-02-17", "T3", "merger", 0.2, "T2", None),
        ("2021-03-01", "E2", "rename", None, "NEW", None),
        ("2021-03-04", "H2", "delisting", None, None, 0),
    ]
    load_index(project, market)
    import_table(project, "events", pd.DataFrame(events, columns=COLUMNS))
    rules = {
        "start": "2021-02-02",
        "execution_lag": 2,
        "exclude": ["T3", "T4"],
        "sector_band": "none",
    }
    market.configure(project, market={"closes": "quoted", "ready_share": 0.5}, main=rules | model)
    replay(project)

    text = project("explain", "main", "--date", "2021-02-26", "--verify").out
    assert (
        "Events that touched a holding up to the decision\n"
        "  2021-02-08  E1: split 4 for 1\n"
        "  2021-02-10  H1: merger, for 4.5 T3 and 3 in cash a share\n"
        "  2021-02-11  T1: dividend of 1.5 a share\n"
        "  2021-02-17  T3: merger, for 0.2 T2 a share\n\n"
        "Events that touched a holding after the decision\n"
        "  2021-03-01  E2: renamed NEW\n"
        "  2021-03-04  H2: delisted as a total loss\n"
    ) in text
    page = report_text(project)
    assert "2021-02-08 E1 split 4 for 1" in page and "T4 split" not in page
    assert "Holdings paid 1 dividend (T1)" in page and "H2 delisted as a total loss" in page
    assert "Data revised since" not in page

    late = pd.DataFrame([("2021-03-05", "E3", "dividend", None, None, 2)], columns=COLUMNS)
    import_table(project, "events", late)
    assert "saw or earned (2021-02-26)" in report_text(project)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (("split", 0.1), "reverse split 1 for 10"),
        (("spinoff", 0.25, "KID"), "spin-off of 0.25 KID a share"),
        (("spinoff", None, None, 1200.5), "spin-off worth 1,200.5 a share"),
        (("merger", None, None, 95), "merger, for 95 in cash a share"),
        (("delisting",), "delisted at its last price"),
        (("delisting", None, None, 2), "delisted for 2 a share"),
    ],
)
def test_terms_in_words(event, words):
    assert terms(Event(date(2021, 1, 4), "AAA", *event)) == words
