"""Files with several tables, totals and notes, and the flags that say what we cannot guess."""

import re
import shlex
from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import applicable, import_files
from subset_ssd.ingest.reading.options import ReadOptions
from subset_ssd.settings import Market
from subset_ssd.settings.base import canonical
from tests.ingest.desk import refused
from tests.ingest.test_forms import CLEAN, FIRST, SECOND, TWO

FEES = "Item,Amount\nCustody,12.5\nTrading,3\n"
SECTORS = "Symbol,Sector\nA,Energy\nDAY,Value\n"
BHAVCOPY = (
    "SYMBOL, SERIES, DATE1, PREV_CLOSE, LAST_PRICE, CLOSE_PRICE, DELIV_QTY\n"
    "AAA, EQ, 30-Aug-2019, 34.00, 33.60, 33.50, 7500\n"
    "BBB, EQ, 30-Aug-2019, 6.00, 6.15, 6.20, 25000\n"
    "BBB, N2, 30-Aug-2019, 500.00, 510.00, 510.00, 100\n"
    "CCC, BE, 30-Aug-2019, 12.00, 12.40, 12.40, -\n"
)


def said(summary):
    return "\n".join(summary.notes.lines() + summary.warnings.lines())


def test_the_table_that_fits_is_taken_and_the_others_are_counted(desk):
    summary = desk.load("prices", f"Fees\n{FEES}\nDaily closes\n{CLEAN}\nSectors\n{SECTORS}")
    assert desk.prices() == TWO
    assert "the table that is read is 2 ('Daily closes', line 7)" in said(summary)
    assert "4 rows skipped in other tables" in said(summary)
    assert summary.skipped == 4


def test_the_table_may_start_far_down(desk):
    desk.load("sectors", FEES + "Custody,1\n" * 300 + SECTORS + "\n" + FEES)
    assert desk.on("sectors", FIRST) == {"A": ("ENERGY",), "DAY": ("VALUE",)}


@pytest.mark.parametrize("table", ["2", "closes"])
def test_of_two_tables_that_fit_the_flag_chooses(desk, table):
    content = f"Opens\nDate,AB,NA\n{FIRST},1,2\n\nCloses\n{CLEAN}"
    with pytest.raises(InputError, match=r"--table 1 \('Opens', line 2\) or --table 2 \('Closes'"):
        desk.load("prices", content)
    with pytest.raises(InputError, match=r"has no table 'highs'. It has 1 "):
        desk.load("prices", content, table="highs")
    desk.load("prices", content, table=table)
    assert desk.prices() == TWO


def test_rows_that_resemble_titles_or_headers_stay_in_their_table(desk):
    rows = "A,Own,Oil\nB,Ticker,Oil\nC,Own,Gas\nGOOGL,,\n"
    desk.load("sectors", f"Symbol,Kind of code,Sector\n{rows}\n{FEES}")
    assert [*sorted(desk.on("sectors", FIRST))] == ["A", "B", "C", "GOOGL"]


def test_a_table_goes_on_under_a_repeated_header(desk):
    header, first, second = CLEAN.splitlines()
    desk.load("prices", f"Prices, week 2\n{header}\n{first}\n\nWeek 3\n{header}\n{second}\n")
    assert desk.prices() == TWO


@pytest.mark.parametrize(
    ("content", "skipped"),
    [
        ("No,Date,AB,NA\n1,2024-01-12,1234.5,20\n2,2024-01-16,1240.25,21.5\n", 0),
        ("Date,AB,NA,Total\n2024-01-12,1234.5,20,1254.5\n2024-01-16,1240.25,21.5,1261.75\n", 0),
        *(
            (
                f"Date,Symbol,Close\n{FIRST},AB,1234.5\n{FIRST},NA,20\n{FIRST},{total},1254.5\n"
                f"{SECOND},AB,1240.25\n{SECOND},NA,21.5\n{SECOND},{total},1261.75\n",
                2,
            )
            for total in ("Total", "TOTAL", "Grand Total")
        ),
    ],
)
def test_row_numbers_and_totals_are_no_symbols(desk, content, skipped):
    assert desk.load("prices", content).skipped == skipped
    assert desk.prices() == TWO


def test_symbols_that_look_like_totals_or_remarks_are_stored(desk):
    rows = "NYSE: OILCO,Energy\nTOTAL,Energy\nSOFTCO,Tech\nSource: a vendor,2024\nTotal,3\n"
    summary = desk.load("sectors", f"Symbol,Sector\n{rows}")
    assert [*sorted(desk.on("sectors", FIRST))] == ["NYSE: OILCO", "SOFTCO", "TOTAL"]
    assert "2 rows skipped as not data" in said(summary) and "line 6 'Total, 3'" in said(summary)
    desk.load("prices", f"Date,Symbol,Close\n{FIRST},NO,1\n{FIRST},MAX,2\n{FIRST},TOTAL,50\n")
    assert desk.values() == [2, 1, 50]


@pytest.mark.parametrize("where", [("SERIES!=N2",), ("series=eq,be",), ("SERIES=EQ", "SERIES=BE")])
def test_where_leaves_rows_out_and_counts_them(desk, where):
    summary = desk.load("prices", BHAVCOPY, where=where)
    assert desk.values() == [33.5, 6.2, 12.4]
    assert summary.skipped == 1 and "1 row skipped by --where" in said(summary)


@pytest.mark.parametrize(
    ("kind", "content", "added"),
    [
        ("prices", BHAVCOPY, 3),
        ("prices", "Date,Papel,Kursa\n2024-01-12,A,5\n2024-01-12,B,6\n", 2),
        ("prices", "Date,Symbol,Close,Close\n2024-01-12,A,5,6\n", 1),
        ("prices", "Date,A,,B\n2024-01-12,5,6,7\n", 2),
        ("prices", "Date,A.Open,A.Close,my avg\n2024-01-12,1,2,3\n", 1),
        ("prices", "Date,Symbol,Bid,Mid\n2024-01-12,A,5,6\n", 1),
        ("members", "symbol,date\nA,2020-01-02\nB,2021-01-04\n", 2),
        ("members", "symbol,date,flag\nA,2020-01-02,1\nB,2020-01-02,0\n", 2),
        ("targets", "sector,target,from,to\nOil,1,2020-01-02,2021-01-04\n", 1),
    ],
)
def test_the_first_flag_that_a_refusal_names_settles_it(desk, kind, content, added):
    with pytest.raises(InputError) as refusal:
        desk.load(kind, content)
    flag, value = re.search(r"--(\w+) (\w*=?'[^']+'|[^\s,]+[^\s,.])", str(refusal.value)).groups()
    (value,) = shlex.split(value)
    option = {flag: (value,) if flag in ("map", "where") else value}
    assert desk.load(kind, content, **option).added == added


def test_map_gives_any_column_its_role(desk):
    content = "Gün;Kod;Close;Son;Önceki\n45303;AB;7;1234,5;1\n45307;AB;8;1240,25;1\n"
    summary = desk.load("prices", content, map=("date=gün", "ticker=Kod", "price=4"))
    assert desk.values() == [1234.5, 1240.25]
    assert "columns that are not used: 'Close'; 'Önceki'" in said(summary)
    roles = ("symbol=Kod", "from=Giriş", "to=Bitiş", "ignore=Halka arz")
    content = "Kod,Giriş,Bitiş,Halka arz\nA,2020-01-02,2020-06-30,1999-01-04\n"
    desk.load("members", content, map=roles)
    assert (desk.members("2020-06-30"), desk.members("2020-07-01")) == ("A", "")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"map": ("symbl=AB",)}, "no role 'symbl' .did you mean 'symbol'"),
        ({"map": ("symbol",)}, "--map takes ROLE=COLUMN"),
        ({"map": ("date=Tag",)}, "has no column 'Tag' .it has 'Date', 'AB', 'NA'"),
        ({"where": ("AB=7",)}, "no row is left by --where AB=7"),
    ],
)
def test_a_flag_that_does_not_fit_the_file_is_refused(desk, option, message):
    with pytest.raises(InputError, match=message):
        desk.load("prices", CLEAN, **option)


def test_an_inboxs_flags_apply_to_the_files_that_they_fit(desk):
    given = {"where": {"SERIES": ["EQ", "BE"]}, "map": {"close": "LAST_PRICE"}, "table": 1}
    settings = Market(benchmark="X", inbox_options=given).inbox_options
    options = ReadOptions(where=settings.where, map=settings.map, table=settings.table)
    for kind, content in [("prices", BHAVCOPY), ("indices", CLEAN)]:
        file = desk.file(content)
        summary = import_files(desk.database, "m", kind, [file], applicable(options, kind))
        assert not summary.warnings.lines()
    assert (desk.values(), desk.count("indices")) == ([33.6, 6.15, 12.4], 4)


@pytest.mark.parametrize(
    ("kind", "content", "option"),
    [
        ("prices", CLEAN, {"sheet": "x"}),
        ("prices", CLEAN, {"table": "2"}),
        ("members", "date,symbol\n2020-01-02,A\n", {"effective": date.max}),
        ("members", "symbol\nA\n", {"end_date": "first-out"}),
        ("members", "symbol\nA\n", {"column": "symbol"}),
        ("rates", "date,rate\n2020-01-02,4%\n", {"unit": "fraction"}),
    ],
)
def test_a_flag_that_has_no_effect_is_pointed_out(desk, kind, content, option):
    flag = next(iter(option)).replace("_", "-")
    assert f"--{flag} has no effect" in said(desk.load(kind, content, **option))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("sectors", "Ticker,Sector\nAAA,-\nBBB,-\n-,-\n", "has no sectors"),
        ("members", "date,member\n2024-01-02,yes\n2024-05-16,no\n", "no column names a symbol"),
        ("members", "date,Papel\n2024-01-02,AAA\n", "--map symbol=COLUMN"),
        ("targets", "sector,target\nOil,$0.5\n", "is an amount of money, not a percentage"),
        ("rates", "date,rate\n2024-01-02,0.05 €\n", "is an amount of money"),
        ("prices", b"Date,Symbol,Name,Close\n2024-01-16,A,Acme\0,5\n", "line 2 has a NUL"),
        ("prices", b"Date,Nestl\xc3\xa9\n2024-01-16,5\nNestl\xe9\n", "line 3 has the byte 0xE9"),
        ("prices", b"Date,A\n" + b"1," * 2_500_000 + b"\n", "line of over 4 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_the_cause(desk, kind, content, message):
    with pytest.raises(InputError, match=message):
        desk.load(kind, content)


@pytest.mark.parametrize(
    "content", ["Codigo;Codigo yfinance;Part. (%)\nAAAA3;AAAA3.SA;40,5\n", "Papel\nAAAA3\n"]
)
def test_a_header_word_is_no_member(desk, content):
    desk.load("members", content)
    assert desk.members(FIRST) == "AAAA3"


def test_names_have_one_form_in_files_and_settings(desk):
    desk.load("prices", f"Date,Symbol,Close\n{FIRST},NESTL\xc9,5\n{SECOND},nestle\u0301,6\n")
    assert {symbol for symbol, _ in desk.prices()} == {"NESTL\xc9"}
    names = ["石油\uff08東証\uff09", "\uff29\uff34"]
    desk.load("sectors", f"Symbol,Sector\nA,{names[0]}\nB,{names[1]}\n")
    assert desk.on("sectors", FIRST) == {"A": (canonical(names[0]),), "B": ("IT",)}
    assert Market(benchmark="\uff53\uff50\u200bx").benchmark == "SPX"


def test_a_stocks_volume_beside_its_price_is_no_stock(desk):
    summary = desk.load("prices", f"Date,A,A Volume,B,Volume_B,A.B\n{FIRST},1,900,2,800,3\n")
    assert desk.prices() == {("A", FIRST): 1, ("B", FIRST): 2, ("A.B", FIRST): 3}
    assert "not used: 'A Volume'; 'Volume_B'" in said(summary)
    with refused(option="column"):
        desk.load("prices", f"Date,A Volume,B Volume\n{FIRST},900,800\n")


def test_the_column_that_is_advised_could_be_a_close(desk):
    with pytest.raises(InputError, match="--column 'At the bell'"):
        desk.load("prices", f"Date,At the bell,Open,High,Change %\n{FIRST},2,1,3,0.5%\n")
    with pytest.raises(InputError, match="--column NAME"):
        desk.load("prices", f"Date,Symbol,Open,Volume\n{FIRST},A,1,900\n")


@pytest.mark.parametrize(
    ("cells", "currencies"),
    [
        ("€10,9 CHF", ["EUR", "CHF"]),
        ("£10,900 GBp", ["GBP", "GBX"]),
        ("$10,USD 9", [None, "USD"]),
        ("$10,9", [None, None]),
        ("¥10,9 JPY", [None, "JPY"]),
        ("C$10,9 CAD", ["CAD", "CAD"]),
    ],
)
def test_a_sign_that_names_one_currency_is_kept(desk, cells, currencies):
    assert not desk.load("prices", f"Date,A,B\n{FIRST},{cells}\n").warnings.lines()
    assert [c for (c,) in desk.rows("SELECT currency FROM v_prices ORDER BY symbol")] == currencies


@pytest.mark.parametrize("cells", ["$10,€9", "$10,9 CHF", "$10,C$9"])
def test_a_shared_sign_beside_another_currency_must_be_explained(desk, cells):
    with pytest.raises(InputError, match="--currency USD"):
        desk.load("prices", f"Date,A,B\n{FIRST},{cells}\n")
    desk.load("prices", f"Date,A,B\n{FIRST},{cells}\n", currency="USD")
    assert desk.rows("SELECT symbol FROM v_prices WHERE currency = 'USD'") == [("A",)]


def test_rows_that_call_themselves_volumes_are_not_prices(desk):
    with pytest.raises(InputError, match=r"volumes, not prices.*--where Field=Close"):
        desk.load("prices", "Date,Symbol,Field,Value\n2024-01-12,AAA,Volume,1200\n")
