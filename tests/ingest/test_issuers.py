"""Made-up files in more issuers' layouts, and the advice for those that need a flag."""

from pathlib import Path

import pytest

from subset_ssd.errors import InputError

AMUNDI = """Fund Assets Under Management as at 03/04/2024,20 M EUR

ISIN code,Name,Asset class,Currency,Weight,Sector,Country
NL0000000011,ALPHA NV,EQUITY,EUR,0.72,Energy,Netherlands
GB0000000022,BETA PLC,EQUITY,GBP,0.24,Energy,United Kingdom
,,CASH,EUR,0.04,,
"""
XTRACKERS = """As of 2024-04-03
Name,ISIN,Type of Security,Primary Listing,Weighting
ALPHA NV,NL0000000011,Azioni,-,0.72
BETA PLC,GB0000000022,Azioni,-,0.24
SOME LIQUIDITY SERI,IE0000000033,Fondi comuni,-,0.04
"""
ITALIAN = """Al,"03/04/2024"

Ticker dell'emittente,Asset Class,Valore di mercato,Valore nozionale,Nominale,Prezzo,Cambio
SAN,Azionario,"7.500,00","7.500,00","100,00","75,00",Bolsa De Madrid
SAN,Azionario,"2.500,00","2.500,00","50,00","50,00",Euronext Paris
EUR,Contanti,"40,00","40,00","40,00","100,00",-
"""
GLOBAL_X = """Fund Holdings Data as of 04/03/2024
% of Net Assets,Ticker,Name,SEDOL,Market Price ($),Shares Held,Market Value ($)
75.00,AA,ALPHA INC,B000011,75.0,100.00,"7,500.00"
25.00,AA/ LN,BETA PLC,B000022,50.0,50.00,"2,500.00"
"""
BETASHARES = """Date,2024-04-03

Ticker,Asset Class,Currency,Weight (%),Shares/Units (#),Market Value (AUD),Notional Value (AUD)
AA UN,Equities,USD,75,100.0,7500.0,7500.0
AA/ LN,Equities,GBP,25,50.0,2500.0,2500.0
"""


def weights(desk):
    return dict(desk.rows("SELECT symbol, weight FROM v_index_weights"))


def advised(desk, content, *given):
    with pytest.raises(InputError) as caught:
        desk.load("constituents", content, map=given)
    return caught.value.finding.remedy.values


@pytest.mark.parametrize(
    ("content", "symbols", "closes"),
    [
        (AMUNDI, ["NL0000000011", "GB0000000022"], []),
        (XTRACKERS, ["NL0000000011", "GB0000000022"], []),
        (ITALIAN, ["SAN.MC", "SAN.PA"], [75, 50]),
        (GLOBAL_X, ["AA", "AA/ LN"], [75, 50]),
        (BETASHARES, ["AA.US", "AA.L"], [75, 50]),
    ],
    ids=["Amundi", "Xtrackers", "iShares", "Global X", "Betashares"],
)
def test_a_layout_is_read_as_it_comes(desk, content, symbols, closes):
    desk.load("constituents", content, with_prices=bool(closes))
    assert weights(desk) == pytest.approx(dict(zip(symbols, [0.75, 0.25], strict=True)))
    assert desk.rows("SELECT DISTINCT date FROM v_index_weights") == [("2024-04-03",)]
    assert sorted(desk.values(), reverse=True) == closes


def test_lines_of_one_name_are_added_up_and_have_no_close_at_two_prices(desk):
    file = Path(__file__).parent / "faults" / "names_only.csv"
    desk.load("constituents", file, map=advised(desk, file), with_prices=True)
    assert weights(desk)["SHOPWELL INC. CLASS A"] == pytest.approx(0.31)
    assert desk.values() == [50, 20]


def test_unknown_headers_are_offered_for_one_role_after_the_other(desk):
    content = "date,Papier,Anteil\n2024-04-03,AA,75\n2024-04-03,BB,25\n"
    assert advised(desk, content) == ("symbol=Papier", "symbol=Anteil")
    assert advised(desk, content, "symbol=Papier") == ("weight=Anteil",)
    desk.load("constituents", content, map=("symbol=Papier", "weight=Anteil"))
    assert weights(desk) == {"AA": 0.75, "BB": 0.25}


def test_two_securities_of_one_ticker_are_sent_to_the_identifiers_that_the_file_has(desk):
    content = "date,SEDOL,Ticker,Weight\n2024-04-03,B000011,AA,75\n2024-04-03,B000022,AA,25\n"
    desk.load("constituents", content, map=advised(desk, content))
    assert weights(desk) == {"B000011": 0.75, "B000022": 0.25}


def test_a_workbook_in_xml_is_named_for_what_it_is(desk):
    with pytest.raises(InputError, match=r"is XML.*CSV"):
        desk.load("constituents", '\ufeff\ufeff<?xml version="1.0"?>\n<ss:Workbook/>\n')
