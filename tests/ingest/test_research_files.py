"""CRSP, Kenneth French, Bloomberg and central banks, and what an import says its closes are."""

import itertools
from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS, refused, series
from tests.ingest.test_forms import FIRST, SECOND, workbook
from tests.ingest.test_tables import said

CRSP = "PERMNO,date,TICKER,COMNAM,DLRET,PRC,RET,CFACPR\n"
FRENCH = """This file was made up, using no database.
It contains value- and equal-weighted returns for 2 industry portfolios.

Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Daily
,NoDur,Soda
20240102,   0.10, -99.99
20240103,  -0.10,   2.00

  Average Equal Weighted Returns -- Daily
,NoDur,Soda
20240102,   1.00, -99.99
20240103,  -1.00,   3.00

Copyright 2024
"""


def crsp(*rows, start=0):
    """Rows of DLRET, PRC and RET for one stock."""
    days = zip(DAYS[start:], rows, strict=False)
    return CRSP + "".join(f"10001,{day},AAA,AAA INC,{row},1\n" for day, row in days)


def test_crsp_follows_the_returns_and_ends_at_the_last_price(desk):
    desk.load("prices", crsp(",400,0.01", ",404,0.01", ",101,0"))
    assert desk.rows("SELECT symbol, value, quoted FROM v_prices ORDER BY date") == [
        ("AAA", 100, 400),
        ("AAA", 101, 404),
        ("AAA", 101, 101),
    ]


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ([",40,C", ",-40.4,0.01", ",40.4,0"], [40, 40.4, 40.4]),
        ([",40,0", ",,B", ",0,-99", ",44,0.1", ",22,-66"], [40, 44, 22]),
        ([",40,0", "-0.3,,"], [40, 28]),
        ([",40,0", "-0.5,44,0.1"], [40, 22]),
        ([",40,0", "-1,,"], [40, 4e-5]),
        ([",40,0", "S,44,0.1"], [40, 44]),
    ],
)
def test_crsps_marks_and_delisting_returns(desk, rows, values):
    desk.load("prices", crsp(*rows))
    assert desk.values() == pytest.approx(values, rel=1e-11)


def test_crsps_prices_alone_lose_their_minus_and_say_what_is_left_out(desk):
    summary = desk.load("prices", crsp(",40,0", ",-41,0.5"), column="PRC")
    assert desk.values() == [40, 41]
    assert "'RET' is not used" in said(summary)
    assert "import the events: 'DLRET'; 'CFACPR'" in said(summary)


@pytest.mark.parametrize("later", ["10001,{},BBB", "10002,{},AAA", "10001,{},"])
def test_tickers_that_do_not_match_permnos_one_to_one_are_refused(desk, later):
    content = crsp(",40,0") + later.format(DAYS[1]) + ",X,,41,0.025,1\n"
    with pytest.raises(InputError, match=r"line 3.*--map symbol=PERMNO"):
        desk.load("prices", content)
    desk.load("prices", content, map=("symbol=PERMNO",))
    assert desk.prices()["10001", DAYS[0]] == 40


def test_frenchs_value_weighted_table_is_compounded_from_percent(desk):
    with refused(option="returns"):
        desk.load("prices", FRENCH)
    summary = desk.load("prices", FRENCH, returns=True)
    assert desk.values() == [100.1, 99.9999, 102]
    assert "took table 1 ('Average Value Weighted" in said(summary)
    assert desk.rows("SELECT closes, compounded FROM imports") == [("adjusted", True)]
    desk.load("indices", FRENCH, returns=True, table="equal")
    assert desk.rows("SELECT value FROM indices ORDER BY 1") == [(99.99,), (101,), (103,)]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_returns_in_pieces_give_the_returns_of_the_whole(desk, order):
    returns = [0.01, -0.02, 0.005, 0.03, -0.01, 0.02]
    pieces = [series(returns[:3]), series(returns[2:4], 2), series(returns[4:], 4)]
    for number in order:
        content = series(returns) if (number, order[0]) == (0, 1) else pieces[number]
        desk.load("prices", content, returns=True)
    values = desk.values()
    assert [b / a - 1 for a, b in itertools.pairwise(values)] == pytest.approx(returns[1:])
    assert desk.load("prices", *pieces, returns=True).unchanged == 6


def test_a_corrected_return_must_reach_the_last_stored_day(desk):
    desk.load("prices", series([0.01] * 4), returns=True)
    with pytest.raises(InputError, match="reach the latest stored day"):
        desk.load("prices", series([0.02], 1), returns=True, replace=True)
    corrected = series([0.02, 0.01, 0.01], 1)
    with refused("correction", option="replace"):
        desk.load("prices", corrected, returns=True)
    desk.load("prices", corrected, returns=True, replace=True)
    assert desk.values() == pytest.approx([101, 103.02, 104.0502, 105.090702])


def test_an_inbox_of_returns_also_takes_index_levels_and_asks_for_a_small_files_unit(desk):
    options = {"returns": True, "shared": True}
    with refused("ambiguous_unit", option="unit"):
        desk.load("prices", series([0.02]), **options)
    desk.load("prices", series([0.02]), unit="percent", **options)
    desk.load("indices", series([4000]), unit="percent", **options)
    assert (desk.values(), desk.rows("SELECT value FROM indices")) == ([100.02], [(4000,)])


def test_a_tickers_case_and_a_point_after_a_date_change_nothing(desk):
    desk.load("prices", "PERMNO,date,TICKER,PRC\n1,20240304.0,aaa ,40\n1,20240305.0,AAA,41\n")
    assert desk.prices() == {("AAA", DAYS[0]): 40, ("AAA", DAYS[1]): 41}


def test_a_day_without_a_return_is_pointed_out(desk):
    desk.load("prices", series([50]))
    summary = desk.load("prices", series(["2%"], 2), returns=True)
    assert desk.values() == [50, 51]
    assert f"taken as flat: A after {DAYS[0]}" in said(summary)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (series([0.07, -0.08]), "--unit percent or --unit fraction"),
        (series([50, 51, 52]), "look like prices"),
        (series([1.01, 0.99, 1.0]), "1 plus a return"),
        (series([0.01, "-120%"]), "line 3: A on .*below -100%"),
        ("date,symbol,open,close\n2024-03-04,A,1,2\n", "--map return=COLUMN"),
    ],
)
def test_doubtful_returns_are_refused(desk, content, message):
    with pytest.raises(InputError, match=message):
        desk.load("prices", content, returns=True)


@pytest.mark.parametrize(
    "top",
    [
        [["Dates", "A US Equity", None, "Dates", "B US Equity"]],
        [["A US Equity", None, None, "B US Equity"], ["Date", "PX_LAST", None, "Date", "PX_LAST"]],
        [["A US Equity", None, None, "B US Equity"]],
        [[None, "A US Equity", None, None, "B US Equity"]],
    ],
)
def test_each_of_bloombergs_stocks_has_its_own_dates(desk, top):
    first, second = date.fromisoformat(FIRST), date.fromisoformat(SECOND)
    rows = [[second, 10, None, first, 20], ["#N/A N/A", None, None, second, 20.2]]
    rows.append(["Total", 10, None, None, 40.2])
    desk.load("prices", workbook(top + rows))
    assert desk.prices() == {
        ("A US EQUITY", SECOND): 10,
        ("B US EQUITY", FIRST): 20,
        ("B US EQUITY", SECOND): 20.2,
    }


def test_a_central_banks_series_is_named_above_its_header(desk):
    top = "Data Source: x\n,FM.B.U2\nPeriod\\Unit:,[Points ]\n,,obs. status,obs. comment\n"
    desk.load("indices", top + f"{FIRST},3040.0,Normal (A),A note, with a comma\n")
    assert desk.rows("SELECT symbol, value FROM v_indices") == [("FM.B.U2", 3040)]


@pytest.mark.parametrize("margin", [[], [None]])
def test_a_formulas_error_is_refused_as_in_a_text_file(desk, margin):
    rows = [[], ["Date", "A", "B"], [FIRST, 5, "#N/A"], [SECOND, 6, "#DIV/0!"]]
    with pytest.raises(InputError, match=f"line 4: B on {SECOND}: '#DIV/0!' is not a number"):
        desk.load("prices", workbook([margin + row for row in rows]))


@pytest.mark.parametrize(
    ("fields", "closes"),
    [
        ("Volume,Close", None),
        ("Volume,Adj Close", "adjusted"),
        ("Close,Adj Close", "both"),
        ("Volume,PRC", "quoted"),
    ],
)
def test_an_import_records_what_its_closes_are_and_warns_of_dividends(desk, fields, closes):
    content = f"Date,Symbol,{fields}\n{FIRST},A,5,4\n"
    summary = desk.load("prices", content, market=Market(benchmark="X"))
    assert desk.rows("SELECT closes, unattended FROM imports") == [(closes, False)]
    assert ("benchmark_kind" in said(summary)) == (closes in ("adjusted", "both"))
    settled = Market(benchmark="X", benchmark_kind="total-return")
    assert not desk.load("prices", content, market=settled).warnings.lines()


def test_a_price_of_zero_points_to_a_delisting(desk):
    with pytest.raises(InputError, match="`delisting` event with the amount 0"):
        desk.load("prices", series([5, 0]))
