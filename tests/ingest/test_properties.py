"""Seeded random forms of one table, and random damage to files."""

import csv
import gzip
import io
import random
import re
from datetime import date, timedelta
from typing import get_args

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.accounts import read_holdings, read_quotes
from subset_ssd.ingest.reading.options import Kind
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


@pytest.mark.slow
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
        # Among commas, a point is taken for a decimal point; see docs/reference/files.md.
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


OTHER_TABLES = [
    [["Item", "Amount"], ["Custody", "12.5"], ["Trading", "3"]],
    [["Currency", "Name", "Volume"], ["USD", "Dollar", "100"]],
    [["Fund Name:", "Example Trust"], ["Shares Outstanding", "1000000"]],
    [["This file is made up, and is not advice of any kind, whatever it may seem to say"]],
]
KINDS = {
    "prices": {"date": "Gün", "symbol": "Kod", "close": "Son"},
    "sectors": {"symbol": "Papel", "sector": "Ramo"},
    "members": {"symbol": "Kod", "from": "Giriş", "to": "Bitiş"},
    "targets": {"sector": "Ramo", "weight": "Pay"},
}
"""Each kind's roles, with names for them that the reader does not know."""


def among_other_tables(draw, kind):
    """A plain file, the same rows in a cluttered one, and the flags that the second needs."""
    names = draw.sample(["KO", "NA", "DAY", "LOW", "BRK.B", "MAX", "ID", "7203", "NYSE: PG"], 4)
    rows = {
        "prices": [[f"2024-03-0{d}", s, str(draw.randint(5, 90))] for d in (4, 5) for s in names],
        "sectors": [[s, draw.choice(["Energy", "Value", "High"])] for s in names],
        "members": [[s, "2020-01-02", draw.choice(["", "2025-01-03"])] for s in names],
        "targets": [[s, "0.25"] for s in ("Energy", "Value", "IT", "Real Estate")],
    }[kind]
    roles = KINDS[kind]
    plain = "\n".join(",".join(row) for row in [[*roles], *rows])
    unknown = [role for role in roles if draw.random() < 0.4]
    header = [roles[role] if role in unknown else role.title() for role in roles]
    flags = {"map": tuple(f"{role}={roles[role]}" for role in unknown)}
    if draw.random() < 0.3:
        header, flags["where"] = [*header, "Board"], ("Board!=Odd lots",)
        rows = [[*row, "Main"] for row in rows]
        rows.insert(draw.randrange(len(rows)), [*draw.choice(rows)[:-1], "Odd lots"])
    if draw.random() < 0.5:
        figure = {"prices": 2, "targets": 1}.get(kind)
        total = [draw.choice(["Total", "Grand Total", "Subtotal"]), *[""] * (len(header) - 1)]
        rows.append([cell or "1" * (column == figure) for column, cell in enumerate(total)])
    tables = [[header, *rows], *draw.sample(OTHER_TABLES, draw.randint(0, 3))]
    draw.shuffle(tables)
    lines = [row for table in tables for row in [*draw.choice([[], [["A title"]]]), *table, []]]
    width = draw.choice([0, 6])  # Spreadsheets pad every row.
    text = io.StringIO()
    writer = csv.writer(text, delimiter=draw.choice(",;\t"))
    writer.writerows(row + [""] * (width - len(row)) for row in lines)
    return plain, text.getvalue(), flags


@pytest.mark.slow
def test_other_tables_totals_and_unknown_headers_change_no_row(desk):
    def stored(kind, market):
        days = ("2019-01-02", "2024-03-05", "2026-01-02")
        return desk.prices(market) if kind == "prices" else [desk.on(kind, d, market) for d in days]

    refused = 0
    for seed in range(200):
        draw = random.Random(seed)
        kind = draw.choice([*KINDS])
        plain, cluttered, flags = among_other_tables(draw, kind)
        desk.load(kind, plain, into=f"plain {seed}")
        try:
            summary = desk.load(kind, cluttered, into=str(seed), **flags)
        except InputError as error:
            # A footer that has the shape of the table's rows cannot be told from them.
            line = int(re.search(r"line (\d+)", str(error))[1])
            assert cluttered.splitlines()[line - 1].startswith("Shares Outstanding"), seed
            refused += 1
            continue
        assert stored(kind, str(seed)) == stored(kind, f"plain {seed}"), seed
        assert summary.skipped >= ("where" in flags) + ("otal" in cluttered), seed
    assert refused < 20


SAMPLES = [
    "PERMNO,date,TICKER,DLRET,PRC,RET\n1,20200827,A,,40,C\n1,20200828,A,-0.5,-41,0.025\n",
    "Dates,A,,Dates,B\n2024-01-04,10,,2024-01-02,20\n,,,2024-01-03,21\n",
    "Item,Fee\nTax,1\n\nSymbol,Sector,Date added\nA,Oil,2020-01-13\nTOTAL,Oil,2020-01-14\n",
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


@pytest.mark.slow
def test_arbitrary_bytes_give_no_traceback_and_no_partial_import(desk):
    accepted = set()
    for seed in range(400):
        draw = random.Random(seed)
        content = damaged(draw, draw.choice(SAMPLES).encode()) if seed % 8 else draw.randbytes(seed)
        accepted.update(outcomes(desk, content, seed))
    assert {name for (name,) in desk.rows("SELECT name FROM markets")} == accepted
    assert len(accepted) > 20


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_a_damaged_container_is_read_or_refused(desk, container):
    whole = CONTAINERS[container]()
    for seed in range(8):
        try:
            desk.load("prices", damaged(random.Random(seed), whole), into=str(seed))
        except InputError:
            assert not desk.prices(seed)
