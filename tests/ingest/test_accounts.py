from datetime import date

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.accounts import read_holdings, read_quotes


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
    assert read_quotes(desk.file(content)) == {"KO": (60.25, day)}
