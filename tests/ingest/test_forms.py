"""One table, in the many forms that people and vendors write it in."""

import gzip
import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest
import xlwt

from subset_ssd.errors import InputError
from tests.ingest.desk import refused, warned

FIRST, SECOND = "2024-01-12", "2024-01-16"
ONE = {("AB", FIRST): 1234.5, ("AB", SECOND): 1240.25}
TWO = ONE | {("NA", FIRST): 20.0, ("NA", SECOND): 21.5}
CLEAN = "Date,AB,NA\n2024-01-12,1234.5,20\n2024-01-16,1240.25,21.5\n"


@pytest.mark.parametrize(
    "content",
    [
        "Date,Open,Close,Adj Close,Volume\n2024-01-12,1,1300,1234.5,9\n2024-01-16,1,1310,1240.25,9",
        "Date, Close/Last, Volume, Low\n01/16/2024, $1240.25, 7, $1\n01/12/2024, $1234.50, 7, $1\n",
        "DATE,INDEXNAME\n2024-01-12,1234.5\n2024-01-15,.\n2024-01-16,1240.25\n",
        '"Date","Price","Vol.","Change %"\n"2024/01/16","1,240.25","","0.4%"\n'
        '"2024/01/12","1,234.50","1.2K","-1%"\n',
        "Datum;Eröffnung;Schlusskurs\n12.01.2024;1,00;1.234,50 €\n16.01.2024;1,00;1.240,25 €\n",
        'As of:,"Jan 17, 2024"\n\nEffective date ,An Index (USD)\n12-Jan-24,1234.5\n'
        '16-Jan-24,1240.25\n\n"NOTICE\nNo warranty, at all."\n',
        "<DATE>,<TIME>,<CLOSE>\n20240112,000000,1234.5\n20240116,000000,1240.25\n",
        "Date,Close\n45303,1'234.5\n45307,1'240.25\n",
        "timestamp,close\n1705017600,1234.5\n1705363200000,1240.25\n",
        'Date,Close\n"Friday, January 12th, 2024",1234.5\n16. Januar 2024 17:30,1240.25\n',
    ],
)
def test_a_vendors_file_of_one_series_gives_its_closes(desk, content):
    desk.load("prices", content, symbol="ab")
    assert desk.prices() == ONE


@pytest.mark.parametrize(
    "content",
    [
        "Price,Close,Close,Volume,Volume\nTicker,AB,NA,AB,NA\nDate,,,,\n"
        "2024-01-12,1234.5,20,5,5\n2024-01-16,1240.25,21.5,5,5\n",
        "Ticker,AB,AB,NA,NA\nPrice,Open,Close,Open,Close\nDate,,,,\n"
        "2024-01-12,1,1234.5,1,20\n2024-01-16,1,1240.25,1,21.5\n",
        ",AB,NA\nDates,PX_LAST,PX_LAST\n2024-01-12,1234.5,20\n2024-01-16,1240.25,21.5\n",
        "Date,AB.Close,AB.Adjusted,NA.Close,NA.Adjusted\n2024-01-12,9,1234.5,9,20\n"
        "2024-01-16,9,1240.25,9,21.5\n",
        ",Date,AB,NA,Notes\n0,2024-01-12,1234.5,20,ok\n1,2024-01-16,1240.25,21.5,\n",
        ",AB,NA\n2024-01-12,1234.5,20\n2024-01-16,1240.25,21.5\nTotal,2474.75,41.5\n",
        CLEAN + CLEAN,
    ],
)
def test_a_header_can_name_the_symbols_in_many_ways(desk, content):
    desk.load("prices", content)
    assert desk.prices() == TWO


def test_tickers_that_are_also_words_are_tickers(desk):
    desk.load("prices", "Date,LOW,NAV,KO,PG,RIC\n2024-01-12,1,2,3,4,5\n")
    assert [symbol for symbol, _ in sorted(desk.prices())] == ["KO", "LOW", "NAV", "PG", "RIC"]


@pytest.mark.parametrize("names", [("LOW", "OPEN"), ("LARGE VALUE", "SMALL VALUE")])
def test_names_that_hold_a_fields_name_are_kept_whole(desk, names):
    desk.load("prices", f"Date,{','.join(names)}\n2024-01-12,1,2\n")
    assert desk.prices() == {(names[0], FIRST): 1, (names[1], FIRST): 2}


@pytest.mark.parametrize("name", ["Close (adjusted)", "Adjusted Close Price USD", "adj_close"])
def test_an_adjusted_close_is_found_under_any_name(desk, name):
    desk.load("prices", f"Date,Close,{name}\n2024-01-12,50,48.5\n", symbol="A")
    assert desk.values() == [48.5]


def test_symbols_may_be_numbers(desk):
    desk.load("prices", "Date,Code,Close\n2024-01-12,0700,300.5\n")
    assert desk.prices() == {("0700", FIRST): 300.5}


def test_the_adjusted_close_wins_and_the_plain_one_is_kept_as_the_quote(desk):
    file = desk.file("Date,Close,Adj. Close\n2024-01-12,50,48.5\n2024-01-16,51,51\n", "KO.csv")
    summary = desk.load("prices", file)
    assert "'Adj. Close' is used, not 'Close': KO.csv" in summary.notes.lines()
    assert desk.rows("SELECT value, quoted FROM prices ORDER BY date") == [(48.5, 50), (51, None)]
    assert ("KO", FIRST) in desk.prices()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Part{number}")
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


ROWS = [["Date", "AB", "NA"], [date(2024, 1, 12), 1234.5, 20], [date(2024, 1, 16), 1240.25, 21.5]]


def old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Prices")
    for r, row in enumerate([["A title"], [], *ROWS]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str="General" if c else "D-MMM-YY"))
    book.save(content := io.BytesIO())
    return content.getvalue()


def parquet():
    frame = pd.read_csv(io.StringIO(CLEAN), index_col=0, parse_dates=True)
    return frame.tz_localize("Asia/Tokyo").to_parquet()


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", CLEAN)
    return content.getvalue()


CONTAINERS = {
    "xlsx": lambda: workbook([["Notes only"]], ROWS),
    "xls": old_workbook,
    "parquet": parquet,
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "zip": zipped,
}


@pytest.mark.smoke
@pytest.mark.parametrize("container", CONTAINERS)
def test_the_content_decides_the_format(desk, container):
    desk.load("prices", CONTAINERS[container]())
    assert desk.prices() == TWO


@pytest.mark.parametrize("container", CONTAINERS)
def test_half_a_file_is_refused(desk, container):
    content = CONTAINERS[container]()
    with pytest.raises(InputError, match=r"damaged|not a readable"):
        desk.load("prices", content[: len(content) // 3])


def test_a_workbook_of_two_tables_needs_the_sheet(desk):
    content = workbook([["Date", "X"], [date(2024, 1, 12), 1]], ROWS)
    with pytest.raises(InputError, match=r"Part0, Part1.*--sheet"):
        desk.load("prices", content)
    desk.load("prices", content, sheet="part1")
    assert desk.prices() == TWO


def test_true_numbers_in_a_workbook_are_not_read_like_its_text(desk):
    desk.load("prices", workbook([["Date", "A"], ["2024-01-12", 1.234], ["2024-01-16", "1,25"]]))
    assert desk.values() == [1.234, 1.25]


def test_a_sheet_too_large_for_memory_is_refused(desk):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        desk.load("prices", content.getvalue())


@pytest.mark.parametrize(
    ("content", "flag", "option", "expected"),
    [
        ("Date,A\n03/04/2020,5\n", "--date-order", {"date_order": "dmy"}, ("A", "2020-04-03", 5)),
        (
            "Date;A\n2020-04-03;1.234\n",
            "--decimal",
            {"decimal": "comma"},
            ("A", "2020-04-03", 1234),
        ),
        (
            'Date,A\n2020-04-03,"1,234"\n',
            "--decimal",
            {"decimal": "point"},
            ("A", "2020-04-03", 1234),
        ),
        ("Date,Close\n2020-04-03,5\n", "--symbol", {"symbol": "a"}, ("A", "2020-04-03", 5)),
        (
            "Date,Ticker,Bid,Ask\n2020-04-03,A,5,6\n",
            "--column",
            {"column": "ask"},
            ("A", "2020-04-03", 6),
        ),
        (
            "Date,A\n2020-04-05T22:00:00Z,5\n",
            "--timezone",
            {"timezone": "Europe/Berlin"},
            ("A", "2020-04-06", 5),
        ),
        (
            "Date,ЛУКОЙЛ\n2020-04-03,5\n".encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
            ("ЛУКОЙЛ", "2020-04-03", 5),
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(desk, content, flag, option, expected):
    with pytest.raises(InputError, match=flag):
        desk.load("prices", content)
    desk.load("prices", content, **option)
    assert desk.prices() == {expected[:2]: expected[2]}


def test_the_last_line_of_a_long_file_can_settle_its_formats(desk):
    rows = [f"01/02/2020;S{number};1,234\n" for number in range(300)]
    desk.load("prices", "date;symbol;close\n" + "".join(rows) + "13/02/2020;Z;1,5\n")
    assert desk.prices()["S0", "2020-02-01"] == 1.234


@pytest.mark.parametrize(
    ("name", "symbol", "day", "value"),
    [
        ("yahoo_AAPL.csv", "AAPL", "2000-01-03", 0.846127),
        ("yfinance_multiheader_AAPL.csv", None, "2000-01-03", 0.8410477),
        ("stooq_aapl_us_d.csv", "AAPL", "2020-03-12", 60.9411),
        ("nasdaq_HistoricalQuotes.csv", "AAPL", "2021-01-29", 131.96),
        ("fred_DJIA.csv", "DJIA", "2016-12-27", 19945.04),
        ("spdji_PerformanceGraphExport.xls", "ESG", "2018-08-02", 233.5),
        ("investing_SP500.csv", "SP500", "2025-03-16", 5614.67),
    ],
)
def test_real_downloads_give_their_known_readings(desk, shared_data, name, symbol, day, value):
    summary = desk.load("prices", shared_data / "data" / "downloads" / name, symbol=symbol)
    assert desk.prices()[symbol or "AAPL", day] == pytest.approx(value, rel=1e-8)
    warnings = " ".join(summary.warnings.lines())
    assert ("weekly" in warnings and "Sunday" in warnings) == name.startswith("investing")


def test_the_french_factors_are_refused_as_monthly_returns(desk, shared_data):
    with pytest.raises(InputError, match="monthly returns, not daily prices"):
        desk.load("prices", shared_data / "data/downloads/french_F-F_Research_Data_Factors.CSV")


@pytest.mark.parametrize(
    "header",
    [
        "Price Adj Factor,Close",
        "Adj Prev Close,Close",
        "Non-adjusted Close,Close",
        "Adj Open Price,Adj Closing Price",
        "Schlusskurs,Ber. Schlusskurs",
        "Volume,Price Close",
        "Plus Haut,Dernier",
        "Otwarcie,Zamknięcie",
        "开盘,收盘",
        "1. open,4. close",
        "Bid,Last",
    ],
)
def test_the_close_is_told_from_the_columns_beside_it(desk, header):
    desk.load("prices", f"Date,{header}\n2024-01-12,1,48.5\n", symbol="A")
    assert desk.values() == [48.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Date,A,B,Volume\n2024-01-12,1,2,900\n", "--column"),
        ("Date,o,h,l,c\n2024-01-12,1,2,1,2\n", "--column"),
        ("Date,A,B,Date.1,C\n20240112,1,2,20240116,2\n", "several columns of dates"),
        ("Date,A.Open,A.Close,mavg\n2024-01-12,1,2,3\n", "'mavg' is no symbol and field"),
        ("Date,Ticker,Split Adj Close,Div Adj Close\n2024-01-12,A,1,2\n", "--column"),
        ("Date,Ticker,Close\n2024-01-12,N/A,1\n", "has a value but no symbol"),
    ],
)
def test_what_is_no_symbol_never_becomes_one(desk, content, message):
    with pytest.raises(InputError, match=message):
        desk.load("prices", content)


def test_columns_that_only_repeat_the_date_are_passed_over(desk):
    summary = desk.load("prices", "Date,Year,Month,AB\n2024-01-12,2024,1,5\n")
    assert desk.prices() == {("AB", FIRST): 5}
    assert summary.notes.lines()[0].startswith("a column for each of 'AB'")


def test_the_flag_can_put_a_short_year_before_a_months_name(desk):
    desk.load("prices", "Date,A\n24-Jan-12,5\n", date_order="ymd")
    assert desk.prices() == {("A", FIRST): 5}


def test_midnight_in_tokyo_written_in_utc_is_pointed_out(desk):
    summary = desk.load("prices", "Date,A\n2024-01-29T15:00:00Z,5\n")
    assert warned(summary)[0] == "utc_midnight"


def test_text_in_a_workbook_may_have_a_point_for_thousands(desk):
    with refused(option="decimal"):
        desk.load("prices", workbook([["Datum", "DAX"], ["30.01.2024", "16.972"]]))


def test_cells_that_excel_shows_as_percentages_are_not_divided_again(desk):
    with refused("ambiguous_unit", option="unit"):
        desk.load("rates", workbook([["Date", "Rate (%)"], [date(2024, 1, 12), 0.0525]]))
    desk.load("targets", workbook([["Sector", "Weight %"], ["A", 0.45], ["B", 0.55]]))
    assert desk.on("targets", FIRST) == {"A": 0.45, "B": 0.55}


def long_frame():
    return pd.DataFrame(
        [(*key, close) for key, close in TWO.items()], columns=["symbol", "date", "close"]
    )


def wide_frame():
    return pd.read_csv(io.StringIO(CLEAN), index_col=0, parse_dates=True)


@pytest.mark.parametrize(
    "frame",
    [
        wide_frame().rename_axis(None),
        wide_frame().to_period("D"),
        wide_frame().to_period("D").reset_index(),
        wide_frame().reset_index().set_axis([7, 3]),
        wide_frame().astype("float32"),
        long_frame().set_axis([5, 2, 9, 4]),
        long_frame().set_index(["date", "symbol"]),
        long_frame().astype({"symbol": "category"}),
    ],
    ids=[
        "unnamed dates",
        "period index",
        "periods",
        "row numbers",
        "float32",
        "long",
        "two levels",
        "categories",
    ],
)
def test_parquet_is_read_as_pandas_wrote_it(desk, frame):
    desk.load("prices", frame.to_parquet())
    assert desk.prices() == TWO


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}, {"map": ("ignore=NA",)}])
def test_a_typed_number_has_no_doubtful_mark(desk, options):
    desk.load("prices", wide_frame().assign(AB=[1.234, 1.236], NA=1.111).to_parquet(), **options)
    assert desk.values()[:2] == [1.234, 1.236]


def test_text_in_parquet_may_still_be_ambiguous(desk):
    with pytest.raises(InputError, match="ambiguous"):
        desk.load("prices", wide_frame().assign(AB="1.234", NA="1.236").to_parquet())


@pytest.mark.parametrize(
    ("column", "cell"), [("date", None), ("close", float("inf")), ("close", 0)]
)
def test_a_fault_in_parquet_names_its_line(desk, column, cell):
    frame = long_frame()
    frame.loc[2, column] = cell
    with pytest.raises(InputError) as refusal:
        desk.load("prices", frame.to_parquet())
    assert refusal.value.finding.place.line == 4


@pytest.mark.parametrize(
    "columns", [{"symbol": ["A", "A\0"], "close": [5.0, 6.0]}, {"A\0": [5.0, 6.0]}]
)
def test_a_nul_in_parquet_is_refused_as_it_is_in_text(desk, columns):
    content = pd.DataFrame({"date": ["2024-01-16", "2024-01-17"], **columns}).to_parquet()
    with pytest.raises(InputError, match=r"'A\\x00' has a NUL") as raised:
        desk.load("prices", content)
    assert raised.value.finding.place.file and not desk.prices()
