"""The issuers' layouts, as constituents and as members, sectors and targets."""

from datetime import date

import pytest

from subset_ssd.errors import InputError
from tests.ingest.desk import refused

ISHARES = """Example Core Index ETF
Fund Holdings as of,"Apr 06, 2023"
Inception Date,"May 15, 2000"
Shares Outstanding,"1,000,000.00"
Stock,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Accrual Date
"AAA","AAA INC","Technology","Equity","396,000.00","39.6","396,000.00","3,960.00","100.00","-"
"JPM","A BANK","Technology","Equity","198,000.00","19.8","198,000.00","3,960.00","50.00","-"
"CCC","CCC CO","Energy","Equity","297,000.00","29.7","297,000.00","9,900.00","30.00","Oct 01, 2015"
"BRKB","HOLDING CO CLASS B","Financials","Equity","99,000.00","9.9","99,000.00","330.00","300","-"
"JPM","COLLATERAL","Cash and/or Derivatives","Cash Collateral and Margins","10,000.00","1","0","1","1","-"
"ESM3","INDEX JUN 23","Cash and/or Derivatives","Futures","0.00","0","8,000.00","2","4,000.00","-"
\xa0
"A closing note of 1 May 2020, with commas,
that runs over two lines."
"""  # noqa: E501
SPDR = """Fund Name:,Example ETF Trust,,,,,,
Ticker Symbol:,FND,,,,,,
Holdings:,As of 06-Apr-2023,,,,,,
,,,,,,,
Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency
DOLLAR GENERAL CORP,AAA,000000101,2000001,39.96,-,4000,USD
FIRSTCASH HOLDINGS,JPM,000000102,2000002,19.98,-,3000,USD
FUTURE PLC,CCC,000000103,2000003,29.97,-,2000,USD
HOLDING CO CL B,BRKB,000000104,2000004,9.99,-,300,USD
US DOLLAR,-,999USDZ00,-,0.06,-,1000,USD
SSI US GOV MONEY MARKET CLASS,GVMXX,924QSGII3,-,0.04,-,1000,USD
,,,,,,,
A closing note that is not data.,,,,,,,
"""
INVESCO = """\
Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Sector,Date
FND,000000101,AAA ,"4,000","400,000.00",39.9,AAA Inc,Technology,04/06/2023
FND,000000102,JPM ,"4,000","200,000.00",19.9,A Bank,Technology,04/06/2023
FND,000000103,CCC ,"10,000","300,000.00",29.9,CCC Co,Energy,04/06/2023
FND,000000104,BRKB ,500,"100,000.00",9.9,Holding Co,Financials,04/06/2023
FND,CASHUSD00,-CASH- ,"1,000","1,000.00",0.1,Cash,Unassigned,04/06/2023
"""
GERMAN = """Fondsposition per;06.Apr.2023

Emittententicker;Name;Sektor;Anlageklasse;Marktwert;Gewichtung (%);Nominale;Kurs
AAA;AAA AG;IT;Aktien;400.000,00;39,9;4.000,00;100,00
JPM;BANK AG;IT;Aktien;200.000,00;19,9;4.000,00;50,00
CCC;CCC SE;Energie;Aktien;300.000,00;29,9;10.000,00;30,00
BRKB;HOLDING;Finanzen;Aktien;100.000,00;9,9;500,00;200,00
EUR;EUR CASH;Cash und/oder Derivate;Geldmarkt;1.000,00;0,1;1.000,00;100,00
"""
FOOTNOTED = """% of Net Assets,Ticker,Name,Shares Held,Market Value ($)
40%,AAA,AAA Inc,"4,000","$400,000.00"
20%,JPM,A Bank,"4,000","$200,000.00"
30%,CCC,CCC Co,"10,000","$300,000.00"
10%,BRKB,Holding Co,500,"$100,000.00"
<0.01%,,OTHER ASSETS AND LIABILITIES,,($12.00)
100%,,Total,,"$999,988.00"
# as of 2023-04-06
"""
VANGUARD = """Holdings details

Example ETF (FND)

Equity,as of 04/06/2023

,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SUB-INDUSTRY,COUNTRY,MARKET VALUE*,SHARES
,2000001,AAA Inc,AAA,40.00%,Software,US,"$400,000.00","4,000"
,2000002,A Bank,JPM,20.00%,---,US,"$200,000.00","4,000"
,2000003,CCC Co,CCC,30.00%,Oil,US,"$300,000.00","10,000"
,2000004,Holding Co,BRKB,10.00%,Holdings,US,"$100,000.00",500

Short-term reserves,as of 04/06/2023

,SEDOL,HOLDINGS,% OF FUNDS*,FACE AMOUNT
,---,MKTLIQ,<0.01%,"$100.00"
"""
IN_LOTS = """Fund Holdings as of,"Apr 06, 2023"
Ticker,Type,Asset Class,Market Value,Quantity,Price,Market Weight
AAA,EQUITY,Equity,300000,3000,100,30
AAA,SWAP,Equity,100000,1000,100,10
JPM,EQUITY,Equity,199900,3998,50,20
CCC,EQUITY,Equity,300000,10000,30,30
BRKB,EQUITY,Equity,100000,500,200,10
JPM,WARRANT,Equity,100,400,0.25,0
"""
PLAIN = "date,symbol,weight\n" + "".join(
    f"2023-04-06,{line}\n" for line in ("aaa,8", "JPM,4", "CCC,6", "BRKB,2", "USD,1")
)
WEIGHTS = {"AAA": 0.4, "JPM": 0.2, "CCC": 0.3, "BRKB": 0.1}


@pytest.mark.parametrize(
    "content", [ISHARES, SPDR, INVESCO, GERMAN, FOOTNOTED, VANGUARD, IN_LOTS, PLAIN]
)
def test_each_layout_gives_the_equities_and_their_weights(desk, content):
    summary = desk.load("constituents", content)
    rows = desk.rows("SELECT date, symbol, weight FROM v_index_weights")
    assert {day for day, _, _ in rows} == {"2023-04-06"}
    assert {symbol: weight for _, symbol, weight in rows} == pytest.approx(WEIGHTS)
    assert (desk.members("2023-04-05"), desk.members("2023-04-06")) == ("", "AAA BRKB CCC JPM")
    assert (summary.warnings.lines(), desk.prices()) == ([], {})


def test_the_summary_says_how_much_was_left_out(desk):
    notes = desk.load("constituents", ISHARES).notes.lines()
    assert any("left out: 1.00% of the fund on 2023-04-06 (JPM, ESM3)" in note for note in notes)


@pytest.mark.parametrize("content", [ISHARES, INVESCO, GERMAN, FOOTNOTED, VANGUARD, IN_LOTS])
def test_a_close_is_the_price_or_else_the_value_of_one_share(desk, content):
    desk.load("constituents", content, with_prices=True)
    assert [desk.prices()[symbol, "2023-04-06"] for symbol in ("AAA", "JPM")] == [100, 50]


@pytest.mark.parametrize("content", [ISHARES, INVESCO])
def test_the_same_file_gives_members_sectors_and_targets(desk, content):
    for kind in ("members", "sectors", "targets"):
        desk.load(kind, content)
    assert (desk.members("2023-04-05"), desk.members("2023-04-06")) == ("", "AAA BRKB CCC JPM")
    assert desk.on("sectors", "2023-04-06")["JPM"] == ("TECHNOLOGY",)
    targets = {"TECHNOLOGY": 0.6, "ENERGY": 0.3, "FINANCIALS": 0.1}
    assert desk.on("targets", "2023-04-06") == targets


def test_a_file_without_sectors_gives_members_and_erases_no_sector(desk):
    desk.load("sectors", "symbol,sector\nAAA,Energy\n")
    for kind in ("members", "constituents"):
        desk.load(kind, SPDR)
    with pytest.raises(InputError, match="has no sectors"):
        desk.load("sectors", SPDR)
    assert desk.members("2023-04-06") == "AAA BRKB CCC JPM"
    assert desk.on("sectors", "2023-04-06") == {"AAA": ("ENERGY",)}


@pytest.mark.parametrize("kind", ["constituents", "members"])
def test_an_equity_without_a_symbol_is_counted_and_named(desk, kind):
    summary = desk.load(kind, INVESCO.replace("CCC ,", ","))
    assert summary.skipped == 2
    assert summary.warnings.lines()[0].endswith("line 4")


def test_the_flag_dates_a_file_that_has_no_column_of_dates(desk):
    with refused(option="effective"):
        desk.load("constituents", "symbol,weight\nAAA,1\n")
    desk.load("constituents", ISHARES, effective=date(2023, 4, 5))
    assert desk.rows("SELECT DISTINCT date FROM v_index_weights") == [("2023-04-05",)]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PLAIN + "2023-04-06,CCC,1\n", {}, "line 7: CCC is listed twice on 2023-04-06"),
        (PLAIN + "2023-04-06,DDD,\n", {}, "line 7: DDD: has no weight"),
        (PLAIN + "2023-04-06,DDD,-3\n", {}, "line 7: DDD: -3 cannot be a weight"),
        (PLAIN + "2023-04-06,DDD,lots\n", {}, "line 7: DDD: 'lots' is not a number"),
        (PLAIN + "2023-04-06,,3\n", {}, "line 7: has a weight but no symbol"),
        (PLAIN + "2023-04-31,DDD,3\n", {}, "line 7: DDD: '2023-04-31' is not a date"),
        (PLAIN + "2023-04-06,DD", {}, "line 7: has 2 cells.*cut short"),
        (PLAIN + "2023-0", {}, "line 7: has 1 cells.*cut short"),
        (ISHARES[: ISHARES.index('"330.00"')], {}, "line 11: has 8 cells.*cut short"),
        (INVESCO.replace("FND,000000104", "XYZ,000000104"), {}, "line 5: BRKB: is of another fund"),
        (INVESCO.replace("CCC ", "AAA "), {}, "line 4: AAA is listed twice.*two securities"),
        (SPDR.replace("06-Apr-2023", "04/06/2023"), {}, "line 3: the date .* is ambiguous"),
        (PLAIN, {"effective": date(2023, 4, 5)}, "has its own dates"),
        (SPDR, {"with_prices": True}, "has no prices"),
        ("date,symbol,close\n2023-04-06,AAA,3\n", {}, "needs a header"),
    ],
)
def test_a_bad_file_is_refused_and_nothing_is_stored(desk, content, options, words):
    with pytest.raises(InputError, match=f"bad.csv.*{words}"):
        desk.load("constituents", desk.file(content, "bad.csv"), **options)
    assert desk.count("imports") == 0


def test_a_share_class_is_one_symbol_in_every_kind_of_file(desk):
    desk.load("prices", "date,BRK.B\n2023-04-04,299\n")
    desk.load("prices", "date,BRK-B\n2023-04-05,301\n")
    desk.load("members", "symbol,from\nBRK/B,2020-01-01\n")
    desk.load("sectors", "symbol,sector\nBRK B,Financials\n")
    desk.load("constituents", ISHARES, with_prices=True)
    assert desk.rows("SELECT symbol FROM series WHERE symbol LIKE 'BRK%'") == [("BRK.B",)]
    assert [price for (s, _), price in sorted(desk.prices().items()) if s == "BRK.B"] == [
        *(299, 301, 300)
    ]


def test_a_file_without_tickers_is_matched_by_its_isins(desk):
    desk.load("constituents", INVESCO)
    lines = "".join(f"2023-04-10,US00000010{number}7,25\n" for number in range(1, 5))
    desk.load("constituents", "date,ISIN,Weighting\n" + lines)
    assert desk.members("2023-04-10") == "AAA BRKB CCC JPM"
