from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.accounts import read_account, read_flows, read_statements
from subset_ssd.ingest.reading.options import ReadOptions
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.statements import Flow, Statement, StatementLine
from tests.ingest.desk import refused

DAY, NEXT = date(2024, 3, 15), date(2024, 3, 18)
TITLE = "Positions as of 2024-03-15\n\n"


@pytest.fixture
def read(tmp_path):
    """Gives what is read, with the codes of the warnings."""

    def read(content, reader=read_statements, **given):
        path, summary = tmp_path / "file.csv", Summary()
        path.write_text(content)
        own = {name: given.pop(name) for name in ("cash", "undated") if name in given}
        found = reader(path, ReadOptions(**given), summary, **own)
        return found, {finding.code for finding in summary.warnings.findings()} - {"table_chosen"}

    return read


def held(statement):
    return {symbol: line[:2] for symbol, line in statement.lines.items()}


def test_a_plain_file_gives_a_statement_for_each_day(read):
    content = """date,symbol,shares,price
2024-03-18,$CASH,-7.5,
2024-03-15,CASH,1,52.5
2024-03-15,GONE,3,0
2024-03-15,KO,0.5,
2024-03-15,$CASH,0.1,
2024-03-15,$cash,0.2,1
2024-03-15,$ACCRUED,12.25,
"""
    lines = {"CASH": StatementLine(1, 52.5), "GONE": StatementLine(3, 0), "KO": StatementLine(0.5)}
    assert read(content) == ([Statement(DAY, lines, 0.3, 12.25), Statement(NEXT, {}, -7.5)], set())
    for given in ({"cash": 5}, {"effective": DAY}):
        with pytest.raises(InputError, match="2 days"):
            read(content, **given)


def test_orders_do_not_take_money_for_a_stock(desk):
    file = desk.file("symbol,shares\nKO,5\n$CASH,100\n$ACCRUED,2\nCASH,1\n")
    assert read_account(file).shares == {"KO": 5, "CASH": 1}


TITLED = """\
"Positions for account Joint ...555 as of 04:00 PM ET, 2024/03/15"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"AAA","ALPHA INC","100","$125.00","$12,500.00","Equity",
"BBB","BETA CO","40","$60.00","$2,400.00","Equity",
"QQQXX","A GOVERNMENT FUND","300","$1.00","$300.00","Cash and Money Market",
"Futures Cash","--","--","--","$0.00","Futures",
"Cash & Cash Investments","--","--","--","$200.00","Cash and Money Market",
"Account Total","--","--","--","$15,400.00","--",
"""
WITH_A_CORE_FUND = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Change,Current Value,\
Percent Of Account,Type
10001,Trust,CORE**,HELD IN MONEY MARKET,,,,$550.00,3.56%,Cash,
10001,Trust,AAA,ALPHA INC,100,$125.00,+$1.00,$12500.00,80.91%,Cash,
10001,Trust,BBB,BETA CO,40,$60.00,-$1.00,$2400.00,15.53%,Cash,
10001,Trust,Pending Activity,,,,-$50.00,,,

"Date downloaded 03/18/2024 9:12 PM ET"
"""
IN_SECTIONS = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024 - March 15, 2024"
Statement,Data,WhenGenerated,"2024-03-18, 08:00:00 EDT"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,90,500,0,500,410
Net Asset Value,Data,Stock,14000,14900,0,14900,900
Net Asset Value,Data,Dividend Accruals,0,7,0,7,7
Net Asset Value,Data,Interest Accruals,0,2,0,2,2
Net Asset Value,Data,Total,14090,15409,0,15409,1319
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,90,90,0,
Cash Report,Data,Ending Cash,Base Currency Summary,500,500,0,
Cash Report,Data,Ending Cash,EUR,0,0,0,
Cash Report,Data,Ending Cash,USD,500,500,0,
Cash Report,Data,Ending Settled Cash,USD,972,972,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Price,\
Close Price,Value
Open Positions,Data,Summary,Stocks,USD,AAA,100,100,125,12500
Open Positions,Data,Lot,Stocks,USD,AAA,100,100,125,12500
Open Positions,Data,Summary,Stocks,USD,BBB,40,50,60,2400
Open Positions,Total,,Stocks,USD,,,,,14900
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Stocks,USD,BBB,"2024-03-14, 10:00:00",8,59
Interest Accruals,Header,Currency,Field Name,Field Value
Interest Accruals,Data,Base Currency Summary,Interest Accrued,2
"""
A_QUERY = """\
"ClientAccountID","CurrencyPrimary","FromDate","ToDate","StartingCash","EndingCash"
"U1","BASE_SUMMARY","20240301","20240315","90","500"
"U1","USD","20240301","20240315","90","500"
"ClientAccountID","CurrencyPrimary","AssetClass","Symbol","ReportDate","Quantity","MarkPrice",\
"PositionValue","CostBasisPrice"
"U1","USD","STK","AAA","20240315","100","125","12500","100"
"U1","USD","STK","BBB","20240315","40","60","2400","50"
"""
WITH_LOTS = """\
Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
"Trust -555",15400.00,900.00,8000.00

Symbol,Date Added,Last Price $,Quantity,Price Paid $,Value $
AAA,10/25/2018,125,60,90,7500
     10/25/2018,10/25/2018,125,60,90,7500
AAA,11/25/2019,125,40,0,5000
     --,--,125,40,0,5000
BBB,10/25/2018,60,40,50,2400
CASH,,,,,500.00,
TOTAL,,,,7400,15400.00,

Generated at 03/18/2024 10:23:53 AM ET
"""
WITH_TWO_PRICES = """\
Report Generated on 03/18/24 11:23:52 AM
Snapshot Date,CUSIP,Symbol,Security Description,Quantity,Price,Market Value,Last Price,Price,\
Cash and Cash Equivalents
2024-03-15,000000AA1,AAA,ALPHA INC,100,90,12500,124,125,0
2024-03-15,000000BB1,BBB,BETA CO,40,50,2400,61,60,0
2024-03-15,USD000000,USD,CASH,0,0,0,1,1,500
"""
WITH_LABELS = """\
Valuation as at 15 March 2024
Spreadsheet created at,18-03-2024 09:00
Total cash:,£500.00

Code,Stock,Units held,Price,Value (£)
AAA,Alpha plc,100,"12,500.00","12,500.00"
BBB,Beta plc,40,"6,000.00","2,400.00"
,Totals,,,"14,900.00"
"""
WITH_A_CASH_TABLE = f"""{TITLE}Symbol,Quantity,Last,Accrued Income
AAA,100,125,9
BBB,40,60,0

Cash balances
Currency,Balance
USD,500
"""


@pytest.mark.parametrize(
    ("content", "accrued", "total"),
    [
        (TITLED, 0, 15_400),
        (WITH_A_CORE_FUND, 0, None),
        (IN_SECTIONS, 9, 15_400),
        (A_QUERY, 0, None),
        (WITH_LOTS, 0, 15_400),
        (WITH_TWO_PRICES, 0, None),
        (WITH_LABELS, 0, None),
        (WITH_A_CASH_TABLE, 9, None),
    ],
    ids=range(8),
)
def test_each_layout_gives_the_same_account(read, content, accrued, total):
    has_a_date = content not in (WITH_A_CORE_FUND, WITH_LOTS)
    (statement,), warnings = read(content, undated=NEXT if has_a_date else DAY)
    assert held(statement) == {"AAA": (100, 125), "BBB": (40, 60)}
    assert (statement.day, statement.cash) == (DAY, 500)
    assert (statement.accrued, statement.total, warnings) == (accrued, total, set())


@pytest.mark.parametrize(
    "title",
    [
        "Date downloaded 2024-03-18",
        "Printed: 2024-03-18",
        "Run date: 2024-03-18",
        "Account opened 2020-01-02",
        "Client 2024-03-18",
    ],
)
def test_only_the_date_of_the_positions_dates_a_statement(read, title):
    table = "\nSymbol,Shares,Purchase Date\nKO,5,2020-01-02\n$CASH,1,\n"
    with refused(option="effective"):
        read(title + table)
    assert read(f"{title}\nStatement period: 2024-03-01 to 2024-03-15{table}")[0][0].day == DAY


def test_flags_outrank_the_file_and_say_so(read):
    (statement,), warnings = read(TITLED, effective=NEXT, cash=7)
    assert (statement.day, statement.cash, statement.total) == (NEXT, 7, None)
    assert held(statement).keys() == {"AAA", "BBB"}
    assert warnings == {"other_date", "other_cash"}
    assert read(TITLED, effective=DAY, cash=500) == read(TITLED)


def test_an_export_from_before_the_close_is_warned_of(read):
    assert read(TITLED.replace("04:00 PM", "11:30 AM"))[1] == {"before_the_close"}


def test_money_is_told_from_stocks_of_like_names(read):
    content = f"""{TITLE}Symbol,Name,Quantity,Price,Type
CASH,A bank,10,50,Cash
USD,A fund of chip makers,10,40,Cash
PENNY,Cash Machines Inc,10,1.00,Cash
XYZ,Insured bank deposit sweep,70,1.00,Cash
,Unsettled trades,-20,,
,Accrued dividends,3,,
"""
    (statement,), warnings = read(content)
    assert held(statement) == {"CASH": (10, 50), "USD": (10, 40), "PENNY": (10, 1)}
    assert (statement.cash, statement.accrued, warnings) == (50, 3, set())
    assert read(f"{TITLE}Symbol,Shares\nCASH,900\n", cash=900)[1] == {"cash_as_stock"}


@pytest.mark.parametrize(
    "row",
    [
        "900000AB1,A NOTE,1000,$99.00,$990.00,Fixed Income",
        "900000AB1,A NOTE,1000,$99.00,$990.00,",
        "AAA 04/19/2024 130.00 C,A CALL,1,$9.90,$990.00,Equity",
        ",A PRIVATE PLACEMENT,9,$110.00,$990.00,",
        "Other assets,--,--,--,$990.00,",
    ],
)
def test_what_is_no_stock_is_warned_of_and_taken_off_the_total(read, row):
    content = TITLED.replace('"Futures Cash"', f'{row}\n"Futures Cash"').replace("15,400", "16,390")
    assert read(content) == (read(TITLED)[0], {"not_stocks"})


def test_shares_without_a_symbol_are_warned_of(read):
    assert read("date,symbol,shares\n2024-03-15,,7\n2024-03-15,$CASH,1\n")[1] == {"not_stocks"}


@pytest.mark.parametrize("content", [TITLED, A_QUERY, WITH_LOTS, IN_SECTIONS], ids=range(4))
def test_a_whole_file_needs_no_last_line_break(read, content):
    assert read(content.rstrip(), undated=DAY) == read(content, undated=DAY)


def test_another_table_of_holdings_is_warned_of(read):
    bonds = "\nBonds\nDescription,Quantity,Market Value\nA note,1000,990\n"
    assert read(WITH_A_CASH_TABLE + bonds)[1] == {"not_stocks"}


def test_a_total_that_the_rows_do_not_reach_is_kept_for_the_break(read):
    lost = "".join(line for line in TITLED.splitlines(keepends=True) if "BBB" not in line)
    (statement,), warnings = read(lost)
    assert (statement.total, warnings) == (15_400, {"odd_total"})


@pytest.mark.parametrize(("total", "kept"), [(410, 400), (400, 400), (300, None)])
def test_a_total_is_for_the_lines_and_the_cash(read, total, kept):
    rows = f"KO,5,60,300\nCash,,,100\nAccrued interest,,,10\nTotal,,,{total}\n"
    (statement,), warnings = read(f"{TITLE}Symbol,Shares,Price,Value\n{rows}")
    assert (statement.total, warnings) == (kept, set())


@pytest.mark.parametrize(
    "table",
    [
        "Symbol,Shares,Price (paid)\nKO,5,30\n",
        "Symbol,Shares,Cost Price\nKO,5,30\n",
        "Symbol,Shares,Price,Market Value\nKO,5,30,300\n",
        "Symbol,Shares,Price,Date Acquired\nKO,5,30,2020-01-02\n",
        "Symbol,Shares,Price\nKO,5,30\nPEP,1,70\nPEP,1,90\n",
    ],
)
def test_what_was_paid_is_no_price(read, table):
    assert held(read(TITLE + table, cash=0)[0][0])["KO"] == (5, None)


def test_a_doubted_price_can_be_vouched_for(read):
    content = f"{TITLE}Symbol,Shares,Price,Date Acquired\nKO,5,30,2020-01-02\n"
    assert read(content, cash=0)[1] == {"prices_paid"}
    assert held(read(content, cash=0, map=("price=Price",))[0][0]) == {"KO": (5, 30)}


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        (
            "Exchange\nAAA,5,NYSE\nAAA,2,ARCA\nAAA,300,ASX\n",
            {
                "NYSE:AAA": StatementLine(7, exchange="NYSE"),
                "ASX:AAA": StatementLine(300, exchange="ASX"),
            },
        ),
        (
            "Currency\nAAA,5,USD\nAAA,300,GBX\n",
            {
                "USD:AAA": StatementLine(5, currency="USD"),
                "GBP:AAA": StatementLine(300, currency="GBP"),
            },
        ),
        (
            "Price\nAAA,5,€2.50\nBBB,1,$3\n",
            {"AAA": StatementLine(5, 2.5, currency="EUR"), "BBB": StatementLine(1, 3)},
        ),
    ],
)
def test_each_listing_is_a_line_of_its_own(read, table, lines):
    assert read(f"{TITLE}Symbol,Shares,{table}", cash=0)[0][0].lines == lines


def test_holdings_say_where_they_are_listed(desk):
    account = read_account(desk.file("Symbol,Exchange,Currency,Shares\nAAA,asx,AUD,300\nKO,,,5\n"))
    assert (account.exchanges, account.currencies) == ({"AAA": "ASX"}, {"AAA": "AUD"})


def test_one_account_of_several_is_taken_by_its_column(read):
    content = f"{TITLE}Account,Symbol,Shares\nA,KO,5\nA,$CASH,1\nB,$CASH,2\n"
    with pytest.raises(InputError, match="--where Account=A"):
        read(content)
    assert read(content, where=("Account=B",))[0] == [Statement(DAY, {}, 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{TITLE}symbol,shares\nCASH,5\n", "--cash"),
        (f"{TITLE}symbol,shares\n$CASH,\n", "line 4: .*no amount"),
        (f"{TITLE}symbol,shares,price\n$CASH,1,234.50\n", "line 4"),
        (f"{TITLE}symbol,shares,price\nKO,5,-60\n$CASH,1,\n", "line 4.*cannot be a price"),
        (f"{TITLE}date,symbol,shares\n2024-03-18,$CASH,1\n", "--effective 2024-03-18"),
        ("date,symbol,shares\n2024-03-15,$CASH,1\n2024-03-18,KO,5\n", "2 days"),
        ("Cash:,9\nDate,Symbol,Shares\n2020-01-15,PEP,1\n2021-01-15,KO,5\n", "ignore=Date"),
        ("date,symbol,shares\n2024-03-15,$CASH,1\n2024-03-18,$CASH,1\n,KO,5\n", "line 4.*no date"),
        ("date,symbol,shares\n2024-03-15,$CASH,1\n2024-02-30,KO,5\n", "line 3.*not a date"),
        (f"{TITLE}symbol,shares,currency\n$CASH,1,USD\n$CASH,2,EUR\n", "EUR and USD"),
        (f"{TITLE}Symbol,Qty,Value\nCash (EUR),,5\nCash (USD),,6\n", "EUR and USD"),
        (IN_SECTIONS.replace("EUR,0,0", "EUR,5,5"), "EUR and USD"),
        (IN_SECTIONS.replace("Stocks,USD", "Stocks,CAD"), "cash in USD.*lines in CAD"),
        ("Cash balance: 900\n" + TITLED, "900.00.*500.00"),
        (TITLED + TITLED.split("\n", 2)[2], "another account"),
        (f"{TITLE}Symbol,Qty,Price\nZ1000001,,\nKO,5,6\nZ1000002,,\nKO,1,6\n", "another account"),
        ("date,symbol,shares,price\n2024-03-15,$CASH,1,\n2024-03-15,KO,5", "cut short"),
        ("date,symbol,shares,price\n2024-03-15,$CASH,1,\n2024-0", "cut short"),
        (f"{TITLE}symbol,shares,price\n$CASH,1,\nA,1,2.50\nB,1,3.50\nC,1,12", "cut short"),
        (WITH_A_CORE_FUND.split("10001,Trust,BBB")[0], "cut short.* 84%"),
        (TITLED.split(',"--","--","--","$200')[0], "cut short"),
        (A_QUERY.split(',"MarkPrice')[0], "cut short"),
        (TITLE + WITH_LOTS.split("00.00,\nTOTAL")[0], "cut short"),
        (f"{TITLE}symbol,shares,price\n$CASH,1,\nBRK B,,400\n", "line 5.*nothing under"),
        (f"{TITLE}symbol,shares,price\n$CASH,1,\nKO,5,abc\n", "line 5.*not a number"),
        ("date,symbol,shares\n2024-03-15,KO,5\n2024-03-15,$CASH,1\n" * 2, "one copy"),
        (f"{TITLE}day,symbol,shares\n2024-03-15,$CASH,1\n2024-03-18,$CASH,2\n", "--map date=day"),
        (f"{TITLE}Symbol,Qty,Value\nCash & equivalents,,9\nUSD,5,5\nSweep,4,4\n", "line 4.*sum"),
        (f"{TITLE}Symbol,Qty,Value\nKO,5,300\nDebit balance,,90\n", "line 5.*--cash"),
    ],
    ids=range(29),
)
def test_a_doubtful_statement_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_each_row_is_a_flow(read):
    rows = ["100,", "100,Deposit", "(5.00),withdrawal", "-9,transfer", "2,income", "-1,TAX", "0,"]
    content = "date,amount,kind\n" + "".join(f"2024-03-15,{row}\n" for row in rows) + "Total,187,\n"
    kinds = [(100, ""), (100, ""), (-5, ""), (-9, "transfer"), (2, "income"), (-1, "tax"), (0, "")]
    assert read(content, read_flows) == ([Flow(DAY, *each) for each in kinds], set())
    assert read("Datum;Amount\n15.03.2024;1.000,50\n", read_flows)[0] == [Flow(DAY, 1000.5)]


def test_a_positive_fee_is_a_refund_with_a_warning(read):
    content = "date,amount,kind\n2024-03-15,5,fee\n"
    assert read(content, read_flows) == ([Flow(DAY, 5, "fee")], {"refund"})


def test_a_kind_under_another_header_is_not_passed_over(read):
    content = "date,amount,what\n2024-03-15,-5,fee\n"
    with pytest.raises(InputError, match="--map kind=what"):
        read(content, read_flows)
    assert read(content, read_flows, map=("kind=what",))[0] == [Flow(DAY, -5, "fee")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,amount,kind\n2024-03-15,5,gift\n", "line 2: 'gift'"),
        ("date,amount,kind\n2024-03-15,5,withdrawal\n", "line 2: a withdrawal"),
        ("date,amount,kind\n2024-03-15,-5,deposit\n", "line 2: a deposit"),
        ("date,amount,kind\n2024-03-15,,fee\n", "no amount"),
        ("date,amount,kind\n2024-03-15,5%,\n", "percentage"),
        ("date,amount,kind\n,5,\n", "not a date"),
        ("date,amount\n2024-03-15,1,000\n", "3 cells"),
        ("date,amount,kind\n2024-03-15,5,\n2024-03-18,-1", "cut short"),
        ("date,amount,account\n2024-03-15,5,A\n2024-03-15,5,B\n", "--where account=A"),
        ("date,amount,currency\n2024-03-15,5,USD\n2024-03-15,5,EUR\n", "EUR and USD"),
        ("date,amount\n2024-03-15,$5\n2024-03-15,€5\n", "and EUR"),
        ("date,money\n2024-03-15,5\n", "--map amount=COLUMN"),
    ],
)
def test_a_doubtful_flow_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, read_flows)
