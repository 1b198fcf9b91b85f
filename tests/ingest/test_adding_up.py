"""A fund's line must add up: its currency, its close and its weight."""

from pathlib import Path

import pytest

from subset_ssd.errors import InputError
from subset_ssd.settings import Market
from tests.ingest.desk import refused, warned
from tests.markets import nav_of, replay

FAULTS = Path(__file__).with_name("faults")
IN_EUROS = Market(benchmark="IX", currency="EUR")
LINES = [
    # Symbol, currency, shares, local price, local units for a dollar.
    ("AAA", "USD", 1000, 50.0, 1.0),
    ("BBB", "USD", 500, 20.0, 1.0),
    ("JJJ", "JPY", 1000, 4500.0, 150.0),
    ("LLL", "GBP", 2000, 4.0, 0.8),
]
CLOSES = {"AAA": 50, "BBB": 20, "JJJ": 30, "LLL": 5}
WEIGHTS = {"AAA": 0.5, "BBB": 0.1, "JJJ": 0.3, "LLL": 0.1}


def fund(columns, more=""):
    """The same fund, with these columns. Each is a header, or `header:figure`."""
    pairs = [(each.split(":")[0], each.split(":")[-1]) for each in columns.split(",")]
    rows = ["date,symbol," + ",".join(header for header, _ in pairs)]
    for symbol, code, shares, local, rate in LINES:
        price, pence = local / rate, local * (100 if code == "GBP" else 1)
        cells = {"currency": code, "shares": shares, "local": local, "price": price}
        cells |= {"rate": rate, "factor": 1 / rate, "weight": shares * price / 1000, "usd": "USD"}
        cells |= {"value": shares * price, "own": shares * local, "pence": pence}
        cells |= {"thousands": shares * price / 1000, "unit": code.replace("GBP", "GBp")}
        rows.append(f"2024-03-28,{symbol}," + ",".join(str(cells[name]) for _, name in pairs))
    return "\n".join(rows) + f"\n{more}"


def weights(desk):
    return dict(desk.rows("SELECT symbol, weight FROM v_index_weights"))


def closes(desk):
    return {symbol: close for (symbol, _), close in desk.prices().items()}


def currencies(desk):
    return dict(desk.rows("SELECT symbol, currency FROM currencies JOIN series ON id = series_id"))


def rates(desk):
    return dict(desk.rows("SELECT currency, rate FROM list_rates"))


@pytest.mark.parametrize(
    "columns",
    [
        "mv:value,weight,shares,price,currency:usd,fx rate:rate,market currency:currency",
        "mv:value,shares,price:local,currency,fx rate:rate",
        "mv:value,shares,price:pence,currency,fx rate:factor",
        "mv:thousands,shares,price:pence,currency:unit,fx rate:rate",
        "weight,shares,price:local,currency,fx rate:rate",
        "weight,shares,price:pence,currency:unit,fx rate:factor",
        "mv:own,weight,shares,price:local,currency,fx rate:factor",
        "shares,price:local,currency,fx factor:factor",
    ],
)
def test_a_line_is_converted_at_its_own_rate_the_way_that_adds_up(desk, columns):
    summary = desk.load("constituents", fund(columns), with_prices=True, market=IN_EUROS)
    assert (weights(desk), closes(desk)) == (pytest.approx(WEIGHTS), pytest.approx(CLOSES))
    assert currencies(desk) == dict.fromkeys(CLOSES, "USD")
    assert rates(desk) == pytest.approx({"JPY": 150, "GBP": 0.8})
    assert summary.warnings.lines() == []


@pytest.mark.parametrize("columns", ["weight", "mv:own,weight"])
def test_without_a_rate_a_local_price_keeps_its_currency(desk, columns):
    desk.load("constituents", fund(f"{columns},shares,price:local,currency"), with_prices=True)
    assert (weights(desk), closes(desk)["JJJ"]) == (pytest.approx(WEIGHTS), 4500)
    assert currencies(desk) == {symbol: code for symbol, code, *_ in LINES}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (fund("Market Value (USD):value,shares,price,market currency:currency"), {}),
        ("Base Currency,USD\n\n" + fund("mv:value,shares,price,market currency:currency"), {}),
        (fund("mv:value,shares,price", "2024-03-28,USD,900.2,900,100\n"), {}),
        (fund("mv:value,shares,price:pence,currency"), {}),
        (fund("weight,shares,price,market currency:currency"), {"currency": "USD"}),
    ],
)
def test_the_funds_currency_is_stated_shown_or_given(desk, content, options):
    desk.load("constituents", content, with_prices=True, market=IN_EUROS, **options)
    assert (closes(desk), set(currencies(desk).values())) == (pytest.approx(CLOSES), {"USD"})
    with pytest.raises(InputError, match="USD"):
        desk.load("constituents", content, with_prices=True, market=IN_EUROS, currency="CHF")


def test_the_funds_currency_is_never_assumed_to_be_the_markets(desk):
    content = fund("mv:value,shares,price,market currency:currency")
    with refused(option="currency"):
        desk.load("constituents", content, with_prices=True, market=IN_EUROS)
    desk.load("constituents", content, market=IN_EUROS)
    desk.load("constituents", content, with_prices=True, into="other")
    assert currencies(desk) == {}


@pytest.mark.parametrize(("figure", "choice"), [("rate", 0), ("factor", 1)])
def test_a_rate_that_nothing_explains_is_asked_about(desk, figure, choice):
    content = fund(f"weight,price:local,currency,Exchange Rate:{figure}")
    with pytest.raises(InputError) as caught:
        desk.load("constituents", content, with_prices=True)
    flag = caught.value.finding.remedy.values[choice]
    desk.load("constituents", content, with_prices=True, map=(flag,))
    assert closes(desk) == pytest.approx(CLOSES)


@pytest.mark.parametrize(
    ("columns", "right", "wrong", "choice"),
    [
        ("mv:value,weight,shares,price", "10000.0,10.0,500", "10000.0,12.5,500", 1),
        ("mv:value,weight,shares,price", "500,20.0", "500,200.0", 0),
        ("weight,shares,price:local,currency", "500,20.0", "5000,20.0", 0),
    ],
)
def test_a_line_that_does_not_add_up_is_named(desk, columns, right, wrong, choice):
    content = fund(columns).replace(right, wrong)
    with pytest.raises(InputError, match=r"line [23]: (AAA|BBB)") as caught:
        desk.load("constituents", content)
    desk.load("constituents", content, map=(caught.value.finding.remedy.values[choice],))
    assert weights(desk) == pytest.approx(WEIGHTS)


def test_shares_and_prices_in_several_currencies_are_no_weights(desk):
    with pytest.raises(InputError, match="several currencies"):
        desk.load("constituents", fund("shares,price:local,currency"))
    summary = desk.load("constituents", fund("mv:own,shares,price:local,currency"))
    assert warned(summary) == ["several_currencies"]


def test_a_lists_rates_are_replaced_with_it(each_desk):
    content = fund("mv:value,shares,price,fx rate:rate,market currency:currency")
    each_desk.load("constituents", content)
    each_desk.load("constituents", content.replace("150.0", "151.0"), replace=True)
    assert rates(each_desk) == {"JPY": 151, "GBP": 0.8}
    assert each_desk.rows("SELECT currency FROM constituent_dates") == [("USD",)]


def test_unlisted_lines_are_no_members(desk):
    summary = desk.load("constituents", FAULTS / "unlisted_twice.csv", with_prices=True)
    assert desk.members("2024-03-28") == "DRAX1 OSKI QUOR VELM"
    assert any(note.startswith("unlisted") and "0.00%" in note for note in summary.notes.lines())


@pytest.mark.parametrize(
    ("last", "events", "codes"),
    [("0.01,1000,0.00", [("delisting",)], []), ("500,1000,0.50", [], ["member_unlisted"])],
)
def test_a_member_that_loses_its_listing_does_not_leave_quietly(desk, last, events, codes):
    top = "date,symbol,mv,shares,price,exchange\n"
    first = top + "2024-03-27,AAA,90000,1000,90,NYSE\n2024-03-27,BBB,1000,1000,1,NYSE\n"
    second = top + f"2024-03-28,AAA,91000,1000,91,NYSE\n2024-03-28,BBB,{last},NO MARKET\n"
    summary = desk.load("constituents", first, second, with_prices=True, complete=True)
    assert desk.rows("SELECT event FROM v_events") == events
    assert warned(summary) == codes


def test_what_an_earlier_release_stored_is_not_corrected_by_the_same_file(desk):
    content = (FAULTS / "unlisted_twice.csv").read_text().rpartition('"WOMB"')[0]
    content = content.replace("4,565,000.00", "4,565,365.20")
    listed = content.replace("NO MARKET (E.G. UNLISTED)", "NYSE")
    desk.load("constituents", listed, with_prices=True)
    with desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE constituents SET price = round(price, 2)")
        connection.exec_driver_sql("UPDATE prices SET value = round(value, 2)")
        for table in ("currencies", "listings"):
            connection.exec_driver_sql(f"DELETE FROM {table}")
    desk.load("constituents", content, with_prices=True)
    assert (desk.count("revisions"), len(weights(desk))) == (0, 5)
    desk.load("constituents", content, with_prices=True, replace=True)
    assert len(weights(desk)) == 4


@pytest.mark.parametrize("name", ["local_prices", "unassigned"])
def test_local_prices_do_not_weigh_a_stock_and_a_placeholder_names_none(desk, name):
    desk.load("constituents", FAULTS / f"{name}.csv", with_prices=True)
    expected = [0.0490, 0.1502, 0.3003, 0.5005]
    assert sorted(weights(desk).values()) == pytest.approx(expected, abs=1e-4)
    assert sorted(currencies(desk).values()) == ["CHF", "IDR", "JPY", "USD"]


@pytest.mark.parametrize(
    ("files", "index", "end"),
    [("rounded_?.csv", "rounded_index", 0.9981), ("currencies.csv", "currencies_index", 0.9761)],
)
def test_the_tracker_follows_exact_closes_in_the_funds_currency(sqlite_project, files, index, end):
    project = sqlite_project
    market = '[markets.m]\nbenchmark = "IX"\ncalendar = "data"\n'
    project.config.write_text(f'{market}[strategies.s]\nmarket = "m"\nmodel = "index"')
    project("import", "constituents", *FAULTS.glob(files), "--market=m", "--with-prices")
    project("import", "indices", FAULTS / f"{index}.csv", "--market=m")
    assert nav_of(project, replay(project)).iloc[-1] == pytest.approx(end, abs=1e-4)


def test_two_lines_of_one_ticker_are_not_sent_to_a_column_that_the_file_lacks(desk):
    content = (FAULTS / "names_only.csv").read_text().replace("Holding name", "Ticker")
    with pytest.raises(InputError, match="has no identifier") as caught:
        desk.load("constituents", content)
    assert "ISIN" not in str(caught.value)


def test_a_column_of_dates_is_used_beside_mapped_columns(desk):
    options = {"encoding": "cp932", "map": ("symbol=3", "weight=5")}
    desk.load("constituents", FAULTS / "date_column_cp932.csv", **options)
    assert desk.members("2024-04-30") == "1111 2222"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "currency", "largest"),
    [
        ("ishares_acwi.csv", 2326, "USD", 4.164),
        ("ishares_em_uk.csv", 2998, "USD", 5.852),
        ("ishares_russell2000_1.csv", 1924, "USD", 1.942),
        ("ishares_russell2000_2.csv", 1904, "USD", 1.935),
        ("ishares_stoxx600_de.csv", 600, "EUR", 3.224),
        ("ishares_world_de_1.csv", 1549, "USD", 4.843),
        ("ishares_world_de_2.csv", 1543, "USD", 4.884),
    ],
)
def test_real_files_load_as_published(desk, shared_data, name, count, currency, largest):
    path = shared_data / "data" / "world" / name
    summary = desk.load("constituents", path, with_prices=True, market=IN_EUROS)
    found = [weight for weight in weights(desk).values() if weight]
    assert count - 10 <= len(found) <= count
    assert 100 * max(found) == pytest.approx(largest, abs=0.0006)
    assert set(currencies(desk).values()) == {currency}
    assert {finding.code for finding in summary.warnings.findings()} <= {"no_symbol"}


@pytest.mark.slow
def test_a_real_file_of_local_prices_weighs_its_countries_as_it_states(desk, shared_data):
    desk.load("constituents", shared_data / "data" / "world" / "spdr_em.xlsx", with_prices=True)
    found, countries = weights(desk), desk.on("countries", "2020-08-27")
    totals = [
        100 * sum(weight for symbol, weight in found.items() if countries[symbol] == country)
        for country in ("China", "Indonesia")
    ]
    assert (len(found), totals) == (1275, pytest.approx([42.0, 1.53], rel=0.004))
