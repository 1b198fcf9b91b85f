"""Vendors' files of dividends and splits, and the currencies and tickers of events."""

import re
from pathlib import Path

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.events import HEADER
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS, refused
from tests.ingest.funds import made_up_fund, published, scale

FAULTS = Path(__file__).parent / "faults"
QUOTED = Market(benchmark="I", calendar="data", closes="quoted")
IN_EUROS = Market(benchmark="I", calendar="data", closes="quoted", currency="EUR")
IN_DOLLARS = IN_EUROS.model_copy(update={"currency": "USD"})
DIVIDEND = ("2024-03-27", "VELM", "dividend", None, 0.4)
SPLIT = ("2024-03-27", "QUOR", "split", 4, None)
SHARADAR = "date,action,ticker,name,value,contraticker,contraname\n"


@pytest.fixture
def priced(desk):
    desk.load("prices", FAULTS / "vendor_prices.csv")
    return desk


def load(desk, *contents, market=QUOTED, **options):
    return desk.load("events", *contents, market=market, **options)


def stored(desk):
    return desk.rows("SELECT date, symbol, event, ratio, amount FROM v_events ORDER BY 1, 2")


def advice(desk, *contents, **options):
    """The option that a refusal names, with its first value."""
    with pytest.raises(InputError) as refusal:
        load(desk, *contents, **options)
    option, (value, *_) = refusal.value.finding.remedy.option, refusal.value.finding.remedy.values
    return {option: (value,) if option in ("map", "where") else value}


@pytest.mark.parametrize(
    ("name", "options", "events", "skipped"),
    [
        ("vendor_dividends.csv", {}, [DIVIDEND], 0),
        ("vendor_dividends.csv", {"event": "dividend"}, [DIVIDEND], 0),
        ("vendor_actions.csv", {}, [SPLIT, DIVIDEND], 1),
        ("vendor_yahoo_actions.csv", {"symbol": "QUOR"}, [SPLIT], 0),
    ],
)
def test_a_vendors_file_loads_by_its_profile(priced, name, options, events, skipped):
    summary = load(priced, FAULTS / name, **options)
    assert (stored(priced), summary.skipped, summary.warnings.lines()) == (events, skipped, [])
    assert any("with the profile" in note for note in summary.notes.lines())
    assert load(priced, FAULTS / name, **options).unchanged == len(events)


@pytest.mark.parametrize(
    ("content", "event"),
    [
        ("Date,Stock Splits\n2024-03-27,4:1\n", SPLIT),
        ('Date,"Stock Splits"\n2024-03-27,4.000000/1.000000\n', SPLIT),
        ("execution_date,id,split_from,split_to,ticker\n2024-03-27,E1,2,8,QUOR\n", SPLIT),
        ("effective_date,split_factor\n2024-03-27,4.0000\n", SPLIT),
        ("date,close,divCash,splitFactor\n2024-03-26,20.1,0,1\n2024-03-27,19.7,0.4,1\n", DIVIDEND),
        ("Ex/EFF Date,Type,Cash Amount,Record Date\n03/27/2024,Cash,$0.40,03/28/2024\n", DIVIDEND),
        ("date,value,unadjustedValue\n2024-03-27,0.1,0.4\n", DIVIDEND),
        ("cash_amount,ex_dividend_date,pay_date\n0.4,2024-03-27,2024-04-15\n", DIVIDEND),
        ("date,symbol,event,ex-date,amount\n2024-03-01,VELM,dividend,2024-03-27,0.4\n", DIVIDEND),
    ],
)
def test_each_layout_gives_the_terms_on_the_ex_date(priced, content, event):
    load(priced, priced.file(content, f"{event[1]}.csv"))
    assert stored(priced) == [event]


def test_a_file_without_a_profile_loads_by_following_its_messages(priced):
    content = "Papier,Stichtag,Betrag\nVELM,2024-03-27,0.4\n"
    assert advice(priced, content) == {"map": ("date=Stichtag",)}
    roles = ("date=Stichtag", "symbol=Papier")
    assert advice(priced, content, map=roles) == {"event": "dividend"}
    assert advice(priced, content, map=roles, event="dividend") == {"map": ("amount=Betrag",)}
    load(priced, content, map=(*roles, "amount=Betrag"), event="dividend")
    assert stored(priced) == [DIVIDEND]


def test_a_dividend_without_an_amount_is_not_passed_over(priced):
    with pytest.raises(InputError, match=r"line 2: .*no amount"):
        load(priced, "Symbol,Ex-Div Date,Amount\nVELM,2024-03-27,N/A\n")


def test_kinds_that_are_not_understood_are_refused_and_can_be_left_out_at_once(priced):
    rows = "delisted,QUOR,Q,900,N/A,", "dividend,VELM,V,0.4,N/A,", "acquisitionby,QUOR,Q,900,VELM,V"
    content = SHARADAR + "".join(f"2024-03-27,{row}\n" for row in rows)
    assert load(priced, content, **advice(priced, content)).skipped == 2
    assert stored(priced) == [DIVIDEND]


def test_a_vendors_dividends_are_stored_as_they_were_published(priced):
    paid, split = "Date,Dividends\n2024-03-26,0.1\n", "Date,Stock Splits\n2024-03-27,4:1\n"
    load(priced, split, symbol="QUOR")
    with refused(option="map"):
        load(priced, paid, symbol="QUOR")
    load(priced, paid, split, symbol="QUOR")
    assert load(priced, f"{paid}2024-06-26,0.11\n", symbol="QUOR").unchanged == 1
    assert [row[-1] for row in stored(priced)] == [0.4, None, 0.11]
    as_published = {"symbol": "QUOR", "map": ("amount=Dividends",)}
    assert load(priced, paid.replace("0.1", "0.4"), **as_published).unchanged == 1


def test_a_vendors_split_that_comes_after_its_dividends_is_warned_of(priced):
    paid, split = (
        "Date,Dividends\n2024-03-26,0.1\n2024-06-26,0.1\n",
        "Date,Stock Splits\n2024-03-27,4\n",
    )
    load(priced, paid, symbol="QUOR")
    [warning] = load(priced, split, symbol="QUOR").warnings.findings()
    assert warning.code == "dividends_restated"
    load(priced, paid, symbol="QUOR", replace=True)
    assert [row[-1] for row in stored(priced)] == [0.4, None, 0.1]


def test_an_amount_is_in_the_currency_that_its_row_or_the_flag_gives(priced):
    head, row = "date,symbol,event,amount,currency\n", "2024-03-27,VELM,dividend,{},{}\n"

    def pay(amount, beside="", **options):
        load(priced, head + row.format(amount, beside), market=IN_EUROS, **options)
        return priced.rows("SELECT currency FROM events")[0][0]

    with refused(option="currency", line=2):
        pay(0.4, "XYZ")
    with pytest.raises(InputError, match=r"line 2: .*no rate of .*USD"):
        pay(0.4, "USD")
    priced.load("fx", "date,from,to,rate\n2024-03-27,EUR,USD,1.08\n2024-03-27,EUR,GBP,0.85\n")
    assert pay(0.4, currency="USD", shared=True) is None
    with refused("correction", option="replace"):
        pay(0.4, currency="USD")
    assert pay(40, "GBp", currency="USD", replace=True) == "GBX"
    in_pence = head.replace("amount", "Amount (GBp)") + row.format(40, "GBP")
    assert load(priced, in_pence, market=IN_EUROS).unchanged == 1
    assert pay("£0.40", replace=True) == "GBP"
    with pytest.raises(InputError, match="--currency USD"):
        pay("$0.40", replace=True)
    assert pay("$0.40", currency="USD", replace=True) == "USD"


def test_a_shared_ticker_is_refused_until_a_column_beside_it_decides(desk):
    fund = """date,symbol,exchange,currency,isin,weight
2024-03-26,SAN,XPAR,EUR,FR0000120578,40
2024-03-26,SAN,XMAD,EUR,ES0113900J37,30
2024-03-26,BUY,XPAR,EUR,FR0000000010,30
"""
    desk.load("constituents", fund)
    head = "date,symbol,event,ratio,other_symbol,isin,exchange\n"
    for row in ("SAN,split,2,,,", "BUY,merger,1,SAN,,"):
        with pytest.raises(InputError, match=r"line 2: .*SAN\.MC.*SAN\.PA") as refusal:
            load(desk, f"{head}2024-04-02,{row}\n")
        assert refusal.value.finding.code == "ticker_shared"
    rows = "SAN,split,2,,ES0113900J37,", "SAN,split,3,,,XPAR", "BUY,merger,1,SAN,,XPAR"
    load(desk, head + "".join(f"2024-04-02,{row}\n" for row in rows))
    assert desk.rows("SELECT symbol, ratio, other_symbol FROM v_events ORDER BY 1") == [
        ("BUY", 1, "SAN.PA"),
        ("SAN.MC", 2, None),
        ("SAN.PA", 3, None),
    ]


def test_rights_that_a_funds_prices_suggest_are_in_the_currency_of_those_prices(desk):
    fund = made_up_fund().assign(market_currency="JPY", exchange="XTKS", fx_rate=150)
    fund["price"] = 100.0 + fund.date.map(DAYS.index) / 100
    content = published(scale(fund, "AAA", 3, shares=2, price=0.75))
    summary = desk.load(
        "constituents", content, with_prices=True, currency="USD", market=IN_DOLLARS
    )
    [asked] = [f for f in summary.warnings.findings() if f.code == "split_or_rights"]
    [row] = re.findall(r"--row (\S+rights\S+)", str(asked))
    assert row.endswith(",USD")
    load(desk, f"{HEADER}\n{row}\n", market=IN_DOLLARS)
    assert desk.findings() == []
