"""Seeded random forms of one table, and random damage to files."""

import csv
import gzip
import io
import random
from datetime import date, timedelta
from typing import get_args

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.accounts import read_holdings, read_quotes
from subset_ssd.ingest.options import Kind
from tests.ingest.test_forms import CLEAN, CONTAINERS

DATES = {
    None: [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y-%m-%dT00:00:00.000Z",
        "%Y-%m-%d 00:00:00+09:00",
    ],
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d.%m.%y", "%d-%m-%Y 17:30"],
    "mdy": ["%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y 4:00:00 PM"],
}


def written(draw, prices):
    """The prices as a file in a random form, and the flags that describe that form."""
    order = draw.choice(list(DATES))
    spelling, mark = draw.choice(DATES[order]), draw.choice(["point", "comma"])
    group = draw.choice(["", "\xa0", "'", "," if mark == "point" else "."])
    dress = draw.choice(["{}", "${}", "{} €", "£ {}", " {} "])
    marks = str.maketrans({",": group, ".": "." if mark == "point" else ","})
    case = draw.choice([str, str.lower, str.upper, " {} ".format])

    def number(key):
        return (
            dress.format(f"{prices[key]:,}".translate(marks))
            if key in prices
            else draw.choice(["", "n/a", "#N/A"])
        )

    symbols, days = (sorted({key[part] for key in prices}) for part in (0, 1))
    heading = draw.choice(["Date", "Datum", "Trade Date"])
    if draw.random() < 0.5:
        header = [heading, *symbols]
        rows = [[day.strftime(spelling), *(number((s, day)) for s in symbols)] for day in days]
    else:
        header = [
            heading,
            draw.choice(["Ticker", "Symbol"]),
            draw.choice(["Adj. Close", "Kurs"]),
            "Volume",
        ]
        rows = [[day.strftime(spelling), case(s), number((s, day)), "700"] for s, day in prices]
    columns = draw.sample(range(len(header)), len(header))
    draw.shuffle(rows)
    rows = [[row[c] for c in columns] for row in [[*map(case, header)], *rows]]
    rows.insert(draw.randint(1, len(rows)), draw.choice([[], [""] * len(header)]))
    rows = draw.choice([[], [["Prices, daily"], []], [["As of:", "2024-06-28"]]]) + rows
    rows += draw.choice([[], [[], ["Source: a vendor; all rights reserved"]]])
    delimiter, ending = draw.choice(",;\t|"), draw.choice(["\n", "\r\n", "\r"])
    text = io.StringIO()
    text.write(draw.choice(["", f"sep={delimiter}{ending}"]))
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(
        draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    )
    return draw.choice([bytes, gzip.compress])(content), {"date_order": order, "decimal": mark}


def test_any_form_gives_the_same_rows_or_names_the_ambiguity(desk):
    asked = 0
    for seed in range(400):
        draw = random.Random(seed)
        start = date(2023, 1, 2) + timedelta(draw.randrange(300))
        decimals, size = draw.choice([0, 2, 3, 4]), draw.choice([9, 900, 90_000])
        prices = {
            (symbol, start + timedelta(step)): round(draw.uniform(1, size), decimals or None)
            for symbol in ["NA", "BRK.B", "7203"][: draw.randint(1, 3)]
            for step in range(draw.randint(1, 9))
        }
        content, flags = written(draw, prices)
        # Among commas, a point is taken for a decimal point; see docs/data.md.
        whole = {"decimal": "comma"} if not decimals and flags["decimal"] == "comma" else {}
        try:
            desk.load("prices", content, into=str(seed), **whole)
        except InputError as error:
            assert "ambiguous" in str(error), seed
            assert "--date-order" in str(error) or "--decimal" in str(error), seed
            asked += 1
            desk.load("prices", content, into=str(seed), **flags)
        assert desk.prices(seed) == {(s, str(day)): v for (s, day), v in prices.items()}, seed
    assert 0 < asked < 150


SAMPLES = [
    CLEAN,
    "Price,Close,Adj Close\nTicker,A,A\nDate,,\n2024-01-12 00:00:00-05:00,1.5,1.25\n",
    "symbol;from;to;sector\nA;13.01.2020;14.02.2021;Energy\nB;;;Banks\n",
    "date,symbol,member,close\n01/13/2020,A,yes,5\n01/14/2020,A,no,6\n",
    "sector,target,date\nEnergy,40%,2020-01-13\nBanks,60%,2020-01-13\n",
    'symbol,shares,price\nA,"1,200",$3.50\n',
    "date,rate\n2020-01-13,0.0151\n2020-01-14,0.0152\n",
]
PIECES = [
    *(bytes([byte]) for byte in b'",;\t\n\r-.%0 9(e\0\xff'),
    b"9999",
    b"1e999",
    b"date",
    b"\xc2\xb2",
    b"\xd9\xa3",
]


def damaged(draw, content):
    content = bytearray(content)
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(len(content) + 1)
        content[at : at + draw.choice([0, 0, 1, 5])] = draw.choice(
            [*PIECES, draw.randbytes(2), b""]
        )
    return bytes(content)


def outcomes(desk, content, name):
    """Read the bytes as every kind of file. Anything but an InputError fails the test."""
    file = desk.file(content, "any.csv")
    for kind in get_args(Kind):
        try:
            desk.load(kind, file, into=f"{name} {kind}", negative_means_non_member=kind == "prices")
        except InputError:
            continue
        yield f"{name} {kind}"
    for read in (read_holdings, read_quotes):
        try:
            read(file)
        except InputError as error:
            assert str(file) in str(error)


def test_arbitrary_bytes_give_no_traceback_and_no_partial_import(desk):
    accepted = set()
    for seed in range(400):
        draw = random.Random(seed)
        content = damaged(draw, draw.choice(SAMPLES).encode()) if seed % 8 else draw.randbytes(seed)
        accepted.update(outcomes(desk, content, seed))
    assert {name for (name,) in desk.rows("SELECT name FROM markets")} == accepted
    assert len(accepted) > 20


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_damaged_container_is_read_or_refused(desk, container):
    whole = CONTAINERS[container]()
    for seed in range(8):
        try:
            desk.load("prices", damaged(random.Random(seed), whole), into=str(seed))
        except InputError:
            assert not desk.prices(seed)
