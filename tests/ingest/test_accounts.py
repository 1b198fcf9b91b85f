import random
from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.accounts import (
    read_account,
    read_holdings,
    read_lot_sizes,
    read_quotes,
)
from subset_ssd.ingest.reading.options import ReadOptions


def dated_prices(quotes):
    return {symbol: (quote.price, quote.day) for symbol, quote in quotes.items()}


@pytest.mark.parametrize(
    "content",
    [
        "symbol,shares\nKO,1200\nNA,0.1\nna,0.2\n",
        '"Positions as of 2024-03-04"\n\nDescription,Symbol,Qty (Quantity),Price\n'
        'Total Cola,KO,"1,200",$60.25\nA bank,NA,0.3,$9.50\n--,Cash & Cash Investments,--,--\n'
        "--,Account Total,--,--\n",
        "Ticker;Position\nKO;1.200\nNA;0,3\n",
    ],
)
def test_a_brokers_export_gives_the_shares_of_each_symbol(desk, content):
    assert read_holdings(desk.file(content)) == {"KO": 1200, "NA": 0.3}


@pytest.mark.parametrize(
    "layout",
    [
        "symbol,price\nKO,5 {}\nBP,4 {}\n",
        "symbol,price,currency\nKO,5,{}\nBP,4,{}\n",
        "date,symbol,close,currency\n2024-03-04,KO,5,{}\n2024-03-04,BP,4,{}\n",
    ],
)
def test_quotes_keep_their_currencies_and_pence_are_pounds(desk, caplog, layout):
    quotes = read_quotes(desk.file(layout.format("USD", "GBX")))
    assert [(q.price, q.currency) for q in quotes.values()] == [(5, "USD"), (0.04, "GBP")]
    assert "several currencies" not in caplog.text


@pytest.mark.parametrize("label", ["Total", "All accounts", "Subtotal:", "Total (all accounts)"])
@pytest.mark.parametrize("column", ["Account", "Lot"])
def test_a_stocks_total_is_not_added_to_its_other_rows(desk, caplog, column, label):
    rows = f"A,KO,100\nA,ALL,10\nB,KO,50\n{label},KO,150\n{label},ALL,10\n{label},BP,7\n"
    holdings = read_holdings(desk.file(f"{column},Symbol,Quantity\n{rows}"))
    assert holdings == {"KO": 150, "ALL": 10, "BP": 7}
    assert "2 rows skipped as totals" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        "A,KO,60|A,KO,40|A Total,KO,100|B,KO,50|B Total,KO,50|Total,KO,150",
        "A Total,KO,100|B Total,KO,50|Grand Total,KO,150",
        "A Total,KO,100|B Total,KO,50",
    ],
)
def test_totals_on_several_levels_count_once(desk, rows):
    content = "Account,Symbol,Quantity\n" + rows.replace("|", "\n")
    assert read_holdings(desk.file(content)) == {"KO": 150}


def test_a_total_that_is_not_the_sum_is_refused_with_advice_that_works(desk):
    path = desk.file("Account,Lot,Symbol,Quantity\nA,1,KO,100\nA,Total,KO,100\nB,Total,KO,50\n")
    with pytest.raises(InputError, match=r"line 3: KO: .*150 shares.* 100\. .*--where Lot=Total"):
        read_holdings(path)
    assert read_holdings(path, ReadOptions(where=("Lot=Total",))) == {"KO": 150}


def test_a_header_alone_is_an_empty_account(desk):
    assert read_holdings(desk.file("Symbol,Quantity\n")) == {}


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_holdings, "symbol,shares\nKO,\n", "line 2: KO: has nothing under 'shares'"),
        (read_holdings, "symbol,value\nKO,5\n", "'symbol' and 'shares'"),
        (read_holdings, "as of,symbol,qty\n2024-03-04,KO,5\n2024-03-05,KO,5\n", "another day's"),
        (read_quotes, "symbol,price\nKO,0\n", "line 2: KO: 0 cannot be a price"),
        (read_quotes, "symbol,price\nKO,5\nKO,6\n", "line 3: KO: has another price"),
        (read_quotes, "date,KO\n2024-03-04,5\n2024-03-04,6\n", "line 3: KO.*another price"),
    ],
)
def test_a_doubtful_file_is_refused(desk, read, content, message):
    with pytest.raises(InputError, match=message):
        read(desk.file(content))


@pytest.mark.parametrize(
    ("content", "day"),
    [
        ("Symbol,Last Price\nko,$60.25\n", None),
        ("date,KO\n2024-03-05,60.25\n2024-03-04,59\n2024-03-06,\n", date(2024, 3, 5)),
        ("date,symbol,adj close,close\n2024-03-05,KO,58,60.25\n", date(2024, 3, 5)),
        ("Price,Adj Close,Close\nTicker,KO,KO\nDate,,\n2024-03-05,58,60.25\n", date(2024, 3, 5)),
    ],
)
def test_a_quote_is_the_latest_plain_close(desk, content, day):
    assert dated_prices(read_quotes(desk.file(content))) == {"KO": (60.25, day)}


ACTIVITY = """\
Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Price,Close Price
Open Positions,Data,Summary,Stocks,USD,AAPL,100,100,125
Open Positions,Data,Lot,Stocks,USD,AAPL,60,90,125
Open Positions,Data,Lot,Stocks,USD,AAPL,40,115,125
Open Positions,Data,Summary,Stocks,USD,KO,40,50,60
Open Positions,Total,,Stocks,USD,,140,,
Open Positions,Data,Summary,Equity and Index Options,USD,KO,-2,1,1.5
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Stocks,USD,KO,"2022-12-15, 10:00:00",8,59
"""  # noqa: E501
STATEMENT = """\
Account Type,Account #,Beginning mkt Value,Ending mkt Value
My Account,X00000000,15000.00,15400.00
,,,
Symbol/CUSIP,Description,Quantity,Price,Ending Value
X00000000,,,,
Stocks,,,,
AAPL,APPLE INC,100,125.00,12500.00
KO,COCA COLA CO,40,60.00,2400.00
SubTotal of Stocks,,,,14900.00
,CALL (KO) JAN 25 $65,1,0.25,25.00
CASH,Core account,500,1.00,500.00
"""
WITH_TRADES = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1234,APPLE INC,AAPL,100,125,12500,
1234,COCA COLA CO,KO,40,60,2400,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,
1234,09/23/2017,Buy,COCA COLA CO,KO,10,55,
1234,09/24/2017,Buy,COCA COLA CO,KO,30,56,
1234,09/25/2017,Buy,APPLE INC,AAPL,100,90,
"""
WITH_LOTS = """\
Symbol,Last Price $,Quantity,Price Paid $
AAPL,125,100,90
   10/05/2018,125,100,90
KO,60,40,50
   05/15/2003,60,30,49
   --,60,10,53
TOTAL,,,
"""
IN_PENCE = """\
Client Name:,A Holder,,
Code,Stock,Units held,Price (pence)
AAPL,Apple Inc,100,"12,500.00"
KO,Coca-Cola,40,"6,000.00"
,Totals,,
"""


@pytest.mark.parametrize(
    ("content", "skipped"),
    [
        (ACTIVITY, ["2 rows skipped as lots", "1 row skipped as not stocks", "in other tables"]),
        (STATEMENT, ["1 row skipped as totals", "1 row skipped for lack of a symbol"]),
        (WITH_TRADES, ["3 rows skipped in other tables"]),
        (WITH_LOTS, ["2 rows skipped as lots", "1 row skipped as totals"]),
        (IN_PENCE, ["1 row skipped as totals"]),
        ('Symbol,Qty,Price\nAAPL,100,"12,500.00p"\nKO,40,£60.00\n', []),
        ("Symbol,Qty,Price,Currency\nAAPL,100,12500,GBX\nKO,40,60,GBP\n", []),
        ("Symbol,Qty,Price,Side,Term\nAAPL,100,125,Long,Short\nKO,40,60,L,Long\n", []),
    ],
)
def test_only_a_statements_positions_are_read_and_the_rest_is_counted(
    desk, caplog, content, skipped
):
    file = desk.file(content)
    account = read_account(file)
    assert account.shares == {"AAPL": 100, "KO": 40}
    assert account.prices == {"AAPL": 125, "KO": 60}
    assert all(words in caplog.text for words in skipped), caplog.text
    assert dated_prices(read_quotes(file)) == {"AAPL": (125, None), "KO": (60, None)}


@pytest.mark.parametrize(
    ("content", "shares"),
    [
        ("Symbol,Shares\nNYSE: OILCO,1200\n", {"NYSE: OILCO": 1200}),
        ("Symbol,Shares\nTOTAL,1200\n", {"TOTAL": 1200}),
        ("Symbol,Shares\nKO,5\nPEP,7\nTOTAL,12\n", {"KO": 5, "PEP": 7}),
        ("Symbol,Shares,Side\nOILCO,1200,Short\n", {"OILCO": -1200}),
        ("Symbol,Shares,Currency\nKO,5,USD\nKO,9,MXN\n", {"USD:KO": 5, "MXN:KO": 9}),
        ("Symbol,Shares,L/S\nOILCO,-1200,S\n", {"OILCO": -1200}),
        ("Symbol,Shares,Book\nOILCO,1200,SHORT\n", {"OILCO": -1200}),
        ("Symbol,Shares,Acquired\nKO,5,2020-01-02\nKO,7,2021-01-04\n", {"KO": 12}),
        ("Instrument,Qty,Trade Price,Mark\nKO,+200,50,60\n", {"KO": 200}),
        ("Symbol,ISIN,Shares\n,US1912161007,5\n", {"US1912161007": 5}),
        (
            "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
            'CASH & CASH FUND (EUR),,,,EUR,"200,00","200,00"\n'
            'AAA INC,US0000000001,10,"100,00",USD,"1000,00","900,00"\n',
            {"US0000000001": 10},
        ),
    ],
)
def test_each_row_means_what_the_broker_meant(desk, content, shares):
    assert read_holdings(desk.file(content)) == shares


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Date,Symbol,Shares\n2024-06-28,KO,5\n2024-05-31,KO,9\n", "--where Date=2024-06-28"),
        ("Date,Symbol,Shares\n05/31/2024,PEP,9\n06/28/2024,KO,5\n", "--where Date=06/28/2024"),
        ("Snap,Symbol,Shares\n20240531,KO,9\n20240628,KO,5\n", "--where Snap=20240628"),
        ("Date,Symbol,Shares\n2020-01-02,KO,2\n2021-01-04,KO,3\n", "--map ignore=Date"),
        ("Symbol,Shares,Action\nKO,5,Hold\n", "--map ignore=Action"),
        ("Symbol,Shares,Side\nKO,5,North\n", "--map ignore=Side"),
        ("Symbol,Position,Held\nKO,$300.00,5\n", "--map shares=COLUMN"),
        ("Symbol,Position,Held\nKO,2.5%,5\n", "--map shares=COLUMN"),
        ("Symbol,Position (USD),Held\nKO,300,5\n", "--map shares=COLUMN"),
        ("Symbol,Shares (000s),Held\nKO,0.005,5\n", "--map shares=COLUMN"),
        ("Symbol,Quantity (M),Held\nKO,0.1,5\n", "--map shares=COLUMN"),
        ("Symbol,Holding %,Held\nKO,2.5,5\n", "--map shares=COLUMN"),
        ("Symbol,Shares\nKO,5\nBARGELD,\n", "--where Symbol!=BARGELD"),
        ("Symbol,Held\nKO,5\n", "--map shares=COLUMN"),
        ("Held,Qty\nKO,5\n", "--map symbol=COLUMN"),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(desk, content, advice):
    file = desk.file(content)
    with pytest.raises(InputError) as refusal:
        read_holdings(file)
    assert advice in str(refusal.value).replace("'", "")
    flag, value = advice.replace("COLUMN", "Held").split()
    assert read_holdings(file, ReadOptions(**{flag[2:]: (value,)})) == {"KO": 5}


def test_two_statements_in_one_file_are_not_added_up(desk):
    day = "Positions as of {}\nSymbol,Quantity\nKO,5\nPEP,7\n\n"
    with pytest.raises(InputError, match=r"never added up|several tables"):
        read_holdings(desk.file(day.format("05/31/2024") + day.format("06/28/2024")))


def test_several_accounts_are_pointed_out(desk, caplog):
    assert read_holdings(desk.file("Account,Symbol,Qty\nA1,KO,5\nB2,KO,7\n")) == {"KO": 12}
    assert "2 accounts are taken as one. --where Account=A1" in caplog.text


def test_what_lots_cost_is_not_taken_for_the_brokers_price(desk):
    assert read_account(desk.file("Symbol,Qty,Price\nKO,5,30\nKO,7,45\n")).prices == {}


@pytest.mark.parametrize(
    "content",
    ["Symbol,Price\nBP,450\n", "Symbol,Price\nBP,£4.50\n", "Date,BP\n2024-03-05,450\n"],
)
def test_only_a_quote_that_names_no_unit_is_bare(desk, content):
    quote = read_quotes(desk.file(content))["BP"]
    assert (quote.price, quote.is_bare) == ((4.5, False) if "£" in content else (450, True))


def test_lot_sizes_are_whole_numbers_of_shares(desk):
    lots = read_lot_sizes(desk.file('Code,Name,Board Lot\n0005,A bank,400\n0939,B,"1,000.00"\n'))
    assert lots == {"0005": 400, "0939": 1000}
    for rows, message in [("KO,0", "whole"), ("KO,2.5", "whole"), ("KO,1\nKO,2", "another lot")]:
        with pytest.raises(InputError, match=message):
            read_lot_sizes(desk.file(f"symbol,lot size\n{rows}\n"))


@pytest.mark.parametrize("seed", range(60))
def test_whatever_surrounds_the_positions_they_are_read_the_same(desk, seed):
    draw = random.Random(seed)
    symbols = draw.sample(["KO", "NA", "SUM", "MAX", "BRK.B", "7203", "T", "ALL", "LONG"], 4)
    held = {symbol: draw.randint(1, 999) for symbol in symbols}
    names = draw.choice([("Symbol", "Quantity"), ("Ticker", "Shares"), ("Papel", "Saldo")])
    order = draw.sample(range(4), 4)

    def line(*cells):
        return ",".join(str(cells[column]) for column in order)

    parts = [
        ("Positions as of 2024-03-04\n", True),
        ("Account,Net Value,Cash\nX1234,15000.00,400.00\n", True),
        (line(*names, "Description", "Last Price"), False),
        *((line(s, n, f"Company {s}", f"${n / 7:.2f}"), False) for s, n in held.items()),
        (line("Cash & Money Market", "--", "--", "--"), True),
        (line("Account Total", draw.choice(["", sum(held.values())]), "", ""), True),
        (f"\nTrade Date,Action,Symbol,Quantity\n2024-03-01,Buy,{symbols[0]},5", True),
        ("\nPrices are delayed by at least fifteen minutes.", True),
    ]
    content = "\n".join(text for text, optional in parts if not optional or draw.random() < 0.6)
    roles = ("symbol=Papel", "shares=Saldo") if names[0] == "Papel" else ()
    assert read_holdings(desk.file(content), ReadOptions(map=roles)) == held, content


def test_a_dated_quote_follows_its_currency_column(desk):
    content = "Date,Symbol,Close,Currency\n2024-03-04,BP,450,GBp\n2024-03-04,VOD,0.7,GBP\n"
    quotes = read_quotes(desk.file(content))
    assert {symbol: quote.price for symbol, quote in quotes.items()} == {"BP": 4.5, "VOD": 0.7}
