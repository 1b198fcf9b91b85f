"""Frames as people have them all give the same run, and faults name the symbol and the date."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from subset_ssd import InputError, backtest

HOUR = pd.Timedelta(hours=1)


def dated(change):
    return lambda data: data.set_axis(change(data.index))


def as_yfinance(closes, **fields):
    columns = {"Close": closes, "Open": closes * 0.9, "Volume": closes * 0 + 1000} | fields
    return pd.concat(columns, axis=1, names=["Price", "Ticker"])


def flattened(frame):
    return frame.set_axis(frame.columns.map("_".join), axis=1)


def as_rows(prices):
    return prices.rename_axis(index="date", columns="symbol").stack().rename("close").reset_index()


DATES = {
    "text": dated(lambda days: days.strftime("%Y-%m-%d")),
    "text, day first": dated(lambda days: days.strftime("%d/%m/%Y")),
    "numbers": dated(lambda days: days.strftime("%Y%m%d").astype(int)),
    "date objects": dated(lambda days: days.date),
    "periods": dated(lambda days: days.to_period("D")),
    "seconds, at the close": dated(lambda days: (days + 16 * HOUR).as_unit("s")),
    "Tokyo": dated(lambda days: days.tz_localize("Asia/Tokyo")),
    "New York, late": dated(lambda days: (days + 22 * HOUR).tz_localize("America/New_York")),
    "UTC": dated(lambda days: days.tz_localize("America/New_York").tz_convert("UTC")),
    "shuffled": lambda data: data.sample(frac=1, random_state=0),
    "a repeated row": lambda data: pd.concat([data, data.iloc[[30]]]),
    "in a column": lambda data: data.reset_index(),
}
SHAPES = {
    "yfinance": ("prices", as_yfinance),
    "yfinance by ticker": ("prices", lambda p: as_yfinance(p).swaplevel(axis=1).sort_index(axis=1)),
    "yfinance adjusted": ("prices", lambda p: as_yfinance(p.round() + 3, **{"Adj Close": p})),
    "yfinance flattened": ("prices", lambda p: flattened(as_yfinance(p + 3, **{"Adj Close": p}))),
    "with volumes": ("prices", lambda p: p.join((p * p).add_suffix("_Volume"))),
    "with row numbers": ("prices", lambda p: p.reset_index().reset_index()),
    "read from a CSV": ("prices", lambda p: p.assign(**{"Unnamed: 0": range(1, len(p) + 1)})),
    "long": ("prices", as_rows),
    "long with fields": ("prices", lambda p: as_rows(p).assign(volume=1.0, name="x")),
    "stacked by symbol": ("prices", lambda p: p.T.stack()),
    "nullable": ("prices", lambda p: p.convert_dtypes()),
    "decimals": ("prices", lambda p: p.map(Decimal)),
    "dict of series": ("prices", lambda p: dict(p.items())),
    "one column": ("benchmark", lambda b: b.to_frame()),
    "no name": ("benchmark", lambda b: b.rename(None)),
    "one ticker": ("benchmark", lambda b: as_yfinance(b.to_frame("^GSPC"))),
    "with its open": ("benchmark", lambda b: pd.DataFrame({"Open": b * 0 + 5, "Close": b})),
    "longer": (
        "benchmark",
        lambda b: b.reindex(
            pd.bdate_range("2020", "2022").difference(
                pd.date_range(b.index[0], b.index[-1]).difference(b.index)
            ),
            fill_value=1000.0,
        ),
    ),
    "sectors as a series": ("sectors", pd.Series),
    "sectors as a column": ("sectors", lambda s: pd.Series(s).to_frame("GICS")),
    "sectors as rows": ("sectors", lambda s: pd.DataFrame({"ticker": [*s], "sector": s.values()})),
    "symbols by sector": (
        "sectors",
        lambda s: {n: [k for k in s if s[k] == n] for n in s.values()},
    ),
    "targets as a column": ("targets", lambda t: pd.Series(t).to_frame()),
    "targets in percent": ("targets", lambda t: {"Energy": 20, "Health": 30, "Tech": 50}),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", DATES.values(), ids=DATES)
def test_any_kind_of_date_gives_the_same_run(arguments, usual, change):
    changed = {name: change(arguments[name]) for name in ("prices", "sector_indices")}
    pd.testing.assert_series_equal(backtest(**arguments | changed).nav, usual.nav, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "change"), SHAPES.values(), ids=SHAPES)
def test_any_usual_shape_gives_the_same_run(arguments, usual, name, change):
    result = backtest(**arguments | {name: change(arguments[name])})
    pd.testing.assert_series_equal(result.nav, usual.nav, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        lambda symbols, days: symbols,
        lambda symbols, days: pd.Index(symbols),
        lambda symbols, days: pd.Series(symbols),
        lambda symbols, days: pd.Series(dict.fromkeys(symbols, True) | {"E1": False}),
        lambda symbols, days: {days[0]: symbols},
        lambda symbols, days: pd.DataFrame(True, days[::-1], symbols).assign(E1=False),
        lambda symbols, days: pd.DataFrame({"symbol": symbols, "from": days[0], "to": pd.NaT}),
    ],
    ids=["list", "index", "series", "flags", "lists by date", "grid", "periods"],
)
def test_members_come_in_any_usual_form(arguments, form):
    prices = arguments["prices"]
    result = backtest(**arguments, members=form(list(prices.columns[1:]), prices.index))
    assert result.rebalances["eligible"].tolist() == [11, 11, 11]
    assert "E1" not in result.weights


@pytest.mark.parametrize(
    "form",
    [
        lambda weights, day: weights,
        lambda weights, day: weights.to_frame(day).T * 100,
        lambda weights, day: weights.to_frame(day).T.stack(),
        lambda weights, day: pd.DataFrame({"Date": day, "Weight": weights}).reset_index(
            names="Ticker"
        ),
    ],
    ids=["undated", "wide, in percent", "stacked", "long"],
)
def test_index_weights_come_in_any_usual_form(arguments, form):
    prices = arguments["prices"]
    shares = pd.Series(range(1, 13), prices.columns)
    values = prices @ shares
    weights = form(prices.iloc[0] * shares / values.iloc[0], prices.index[0])
    result = backtest(prices, values, index_weights=weights, model="index")
    assert result.nav.to_numpy() == pytest.approx((values / values.iloc[0]).to_numpy(), abs=1e-12)


def test_monthly_index_weights_hold_from_the_end_of_their_month(arguments):
    prices, benchmark = arguments["prices"], arguments["benchmark"]
    weights = prices.groupby(prices.index.to_period("M")).last().iloc[:2]
    by_month, by_day = (
        backtest(prices, benchmark, index_weights=given, model="index").nav
        for given in (weights, weights.set_axis(["2021-01-31", "2021-02-28"]))
    )
    pd.testing.assert_series_equal(by_month, by_day, check_exact=True)


def test_index_weights_that_look_cut_short_need_to_be_called_complete(arguments):
    prices = arguments["prices"]
    weights = pd.DataFrame(1 / 12, prices.index[[0, 30]], prices.columns)
    weights.iloc[1] = [0.25] * 4 + [np.nan] * 8
    given = {"prices": prices, "benchmark": prices.sum(axis=1), "index_weights": weights}
    with pytest.raises(InputError, match=r"2021-02-17 looks cut short.*`complete=True`"):
        backtest(**given, model="index")
    assert backtest(**given, model="index", complete=True).rebalances["assets"].iloc[-1] == 4


def test_symbols_keep_their_labels_even_those_that_look_like_something_else(arguments, usual):
    labels = ["NA", "NAN", "TOTAL", "MAX", "OPEN", "LOW", "brk.b", 7203, "ID", "TRUE", "A B", "ß"]
    names = dict(zip(arguments["prices"], labels, strict=True))
    arguments["prices"] = arguments["prices"].rename(columns=names)
    arguments["sectors"] = {names[old]: sector for old, sector in arguments["sectors"].items()}
    weights = backtest(**arguments).weights
    expected = usual.weights.rename(columns=names)
    pd.testing.assert_frame_equal(weights, expected, check_like=True, atol=1e-7)


def test_the_frames_are_left_as_they_were(arguments):
    prices = DATES["shuffled"](arguments["prices"])
    before = prices.copy()
    backtest(**arguments | {"prices": prices})
    pd.testing.assert_frame_equal(prices, before)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0.0, "cannot be a price. Use NaN"),
        (-50.0, "cannot be a price.*members=prices > 0"),
        (np.inf, "cannot be a price"),
        ("n/q", "is not a number"),
    ],
)
def test_a_bad_price_names_its_symbol_and_date(arguments, value, message):
    prices = arguments["prices"].astype(object)
    prices.loc["2021-03-01", "H2"] = value
    with pytest.raises(InputError, match=f"prices: H2 on 2021-03-01: .*{message}"):
        backtest(**arguments | {"prices": prices})


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("prices", lambda p: pd.concat([p, p.iloc[[1]] + 1]), "E1 on 2021-01-05 is both"),
        ("prices", lambda p: as_rows(pd.concat([p, p.iloc[[1]] + 1])), "E1 on 2021-01-05 is both"),
        ("prices", lambda p: p.rename(columns={"E2": "e1"}), "e1 has two columns"),
        ("prices", lambda p: p.pct_change(), "look like returns.*cumprod"),
        ("prices", lambda p: p.pct_change() + 1, "look like returns.*cumprod"),
        ("prices", lambda p: p.reset_index(drop=True), "labelled by date"),
        ("prices", lambda p: p.T, "labelled by date, and 'E1' is none"),
        ("prices", lambda p: p.set_axis([pd.NaT, *p.index[1:]]), "row 0 has no date"),
        ("prices", lambda p: p.to_numpy(), "should be a DataFrame"),
        ("prices", lambda p: p.iloc[:0], "prices is empty"),
        ("prices", lambda p: p * np.nan, "prices has no values"),
        ("prices", lambda p: p.shift(-400, "D"), "no date in common"),
        ("prices", lambda p: as_yfinance(p).xs("E1", axis=1, level=1), "the fields of one symbol"),
        ("prices", lambda p: p["E1"].rename("Adj Close"), "the fields of one symbol"),
        ("prices", lambda p: as_yfinance(p).drop(columns="Close"), "none is called 'Close'"),
        ("benchmark", lambda b: b.pct_change(), "benchmark: INDEX on 2021-01-.*look like returns"),
        ("benchmark", lambda b: pd.DataFrame({"A": b, "B": b}), "benchmark has 2 columns"),
        ("sector_indices", lambda s: s.drop("2021-03-01"), "no value of ENERGY.* on 2021-03-01"),
        ("sector_indices", lambda s: s.rename(columns={"Tech": "Teck"}), "did you mean 'TECH'"),
    ],
)
def test_a_frame_that_cannot_be_right_is_refused(arguments, name, change, message):
    with pytest.raises(InputError, match=message):
        backtest(**arguments | {name: change(arguments[name])})


def test_the_warnings_of_an_import_are_logged(arguments, caplog):
    arguments["prices"].loc["2021-03-01":, "T1"] /= 2
    arguments["benchmark"] = arguments["benchmark"].drop("2021-03-10")
    backtest(**arguments | {"sectors": arguments["sectors"] | {"Source: me": "Tech"}})
    assert "skipped as not data" in caplog.text
    assert "unadjusted split: T1" in caplog.text
    assert "days with prices but no benchmark: 2021-03-10" in caplog.text


def test_a_jump_that_an_event_explains_is_not_warned_of(arguments, usual, caplog):
    arguments["prices"].loc["2021-03-01":, "T1"] /= 2
    arguments["prices"].loc["2021-04-07":, "H1"] /= 3
    result = backtest(**arguments, events=[("2021-03-01", "T1", "split", 2)])
    [warning] = caplog.messages
    assert "unadjusted split: H1 -6" in warning
    assert "T1" not in warning
    assert (result.nav - usual.nav).iloc[:-1].abs().max() < 1e-12


@pytest.mark.parametrize("dtype", [object, "string"])
def test_a_nul_in_a_frames_text_is_refused(arguments, dtype):
    frame = pd.DataFrame({"symbol": ["T1", "T2"], "industry": ["Oil", "Gas\0"]}, dtype=dtype)
    with pytest.raises(InputError, match="has a NUL"):
        backtest(**arguments, attributes=frame)
