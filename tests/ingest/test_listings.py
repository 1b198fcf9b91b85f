"""Securities that share a ticker."""

from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.events import HEADER
from subset_ssd.ingest.merging.importing import remove_lists
from tests.ingest.desk import DAYS, refused
from tests.ingest.funds import made_up_fund, published, scale

FAULTS = Path(__file__).parent / "faults"
SANOFI, SANTANDER = "SAN,Euronext Paris,SANOFI SA", "SAN,Bolsa De Madrid,BANCO SANTANDER SA"
OTHERS = [f"{letter * 3},NYSE,{letter} INC" for letter in "ABC"]


def fund(day, *lines, columns="ticker,exchange,name", others=OTHERS):
    rows = (f"{DAYS[day]},{10 + len(line)},{line}\n" for line in [*others, *lines])
    return f"date,weight,{columns}\n" + "".join(rows)


def symbols(desk, ticker="SAN"):
    """By name."""
    return dict(desk.rows(f"SELECT name, symbol FROM v_securities WHERE ticker = '{ticker}'"))


def test_two_stocks_may_share_a_ticker_and_two_a_name(each_desk):
    desk = each_desk
    desk.load("constituents", FAULTS / "same_ticker.csv", with_prices=True)
    assert desk.members("2024-03-28") == "DRAX1 KAKN KAKP OSKI QUOR VELM ZAN.MC ZAN.PA"
    assert desk.rows("SELECT * FROM v_securities WHERE symbol = 'ZAN.PA'") == [
        ("m", "ZAN.PA", "ZAN", "Paris Exchange", None, "ZANOVI SA", "France", "EUR")
    ]


def test_an_asset_without_a_listing_is_a_security_too(desk):
    desk.load("prices", f"date,AAA\n{DAYS[0]},5\n")
    assert desk.rows("SELECT * FROM v_securities") == [("m", "AAA", "AAA", *[None] * 5)]


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_a_symbol_stays_with_its_company_in_any_order_of_files(desk, order):
    files = [fund(0, SANOFI), fund(1, SANTANDER, SANOFI), fund(2, SANTANDER)]
    given = {}
    for at in order:
        desk.load("constituents", files[at])
        assert given.items() <= symbols(desk).items()
        given = symbols(desk)
    sanofi, santander = given["SANOFI SA"], given["BANCO SANTANDER SA"]
    assert sanofi == ("SAN" if order[0] == 0 else "SAN.PA")
    assert santander == ("SAN" if order[0] == 2 else "SAN.MC")
    held = [desk.members(day).split()[3:] for day in DAYS[:3]]
    assert held == [[sanofi], sorted([sanofi, santander]), [santander]]
    assert not desk.count("v_events")


@pytest.mark.parametrize(
    ("before", "after", "securities"),
    [
        ("NYSE,ZED INC", "NASDAQ,ZED HOLDINGS", 1),
        ("Nyse Euronext - Euronext Paris,ZED SA", "Bourse de Paris,ZED", 1),
        ("Oslo Bors Asa,ZED ASA", "Euronext Growth Oslo,NEW ZED", 1),
        ("Nasdaq Iceland,ZED HF", "NASDAQ,OTHER INC", 2),
        ("London Stock Exchange,ZED PLC", "NYSE,Zed plc", 1),
        ("Atlantis Exchange,ZED LTD", "ATX Main Board,ZED LIMITED", 1),
        ("NYSE,ZED & CO INC", "Xetra,ZED", 2),
        ("Atlantis Exchange,ZED LTD", "Lemuria Exchange,OTHER LTD", 2),
    ],
)
def test_a_stock_may_move_but_two_companies_do_not_become_one(desk, before, after, securities):
    desk.load("constituents", fund(0, f"ZED,{before}"), fund(1, f"ZED,{after}"))
    assert len(symbols(desk, "ZED")) == securities


def test_a_qualified_symbol_is_short_and_safe_in_a_shell(desk):
    places = ["Stockholm", "Atlantis Stock Exchange", "取引所"]
    desk.load("constituents", fund(0, *(f"M&M B,{place},{place}" for place in places)))
    given = symbols(desk, "M&M B")
    assert [given[place] for place in places[:2]] == ["M-M-B.ST", "M-M-B.ATLA"]
    assert given["取引所"].isascii()


def test_identifiers_tell_lines_apart_where_no_exchange_is_given(desk):
    lines = ["SAN,FR0000000010,F", "SAN,ES0000000010,E"]
    for day in (0, 1):
        desk.load(
            "constituents",
            fund(day, *lines[day:], columns="ticker,isin,name", others=["A,,A", "B,,B"]),
        )
    assert symbols(desk) == {"F": "SAN.PA", "E": "SAN.MC"}
    assert desk.members(DAYS[1]) == "A B SAN.MC"


def test_a_rename_to_a_shared_ticker_is_proved_by_the_identifier(desk):
    columns, other = "ticker,exchange,name,isin", "META,ASX,METALS LTD,AU0000000010"
    lines = [f"{ticker},NASDAQ,BOOK INC,US0000000018" for ticker in ("FB", "META")]
    files = (fund(day, lines[day], other, columns=columns, others=[]) for day in (0, 1))
    desk.load("prices", f"date,FB\n{DAYS[0]},5\n")
    desk.load("constituents", *files)
    assert desk.rows("SELECT symbol, other_symbol FROM v_events") == [("FB", "META.US")]


def test_symbols_that_came_without_exchanges_are_kept(desk):
    desk.load("constituents", fund(0, "MRK", columns="ticker", others=["AAA", "BBB", "CCC"]))
    desk.load("prices", f"date,7203.T\n{DAYS[0]},5\n")
    desk.load("constituents", fund(1, "MRK,Xetra,DE", "MRK,NYSE,US", "7203,Tokyo,JP"))
    assert symbols(desk, "MRK") == {"US": "MRK", "DE": "MRK.DE"}
    assert symbols(desk, "7203") == {"JP": "7203.T"}


@pytest.mark.parametrize(
    ("stocks", "isin", "symbol"), [(3, "", "AAL"), (3, "US0000000018", "AAL.L"), (40, "", "AAL.L")]
)
def test_a_foreign_namesake_does_not_take_over_an_old_symbol(desk, stocks, isin, symbol):
    old = [f"S{number}" for number in range(stocks)]
    desk.load(
        "constituents", fund(0, f"AAL,{isin}", columns="ticker,isin", others=[f"{s}," for s in old])
    )
    desk.load("constituents", fund(1, "AAL,LSE,ANGLO", others=[f"{s},NYSE,{s}" for s in old]))
    assert symbols(desk, "AAL")["ANGLO"] == symbol


def test_other_spellings_on_other_exchanges_are_other_stocks(desk):
    first, second = ["SEB A,Stockholm,A", "005930,KRX,B"], ["SEBA,Zurich,C", "5930,Tokyo,D"]
    for day, lines in enumerate([first, second]):
        desk.load("constituents", fund(day, *lines))
    assert desk.members(DAYS[1]) == "5930 AAA BBB CCC SEBA"


def test_a_list_without_exchanges_must_say_which_is_meant(desk):
    desk.load("constituents", fund(0, SANOFI), fund(1, SANOFI, SANTANDER))
    plain = {"columns": "ticker", "others": ["AAA", "BBB", "CCC"]}
    with pytest.raises(InputError, match=r"SAN\.PA .* or SAN\.MC"):
        desk.load("constituents", fund(2, "SAN", **plain))
    desk.load("constituents", fund(2, "SAN.PA", "SAN.MC", **plain))
    assert desk.members(DAYS[2]) == "AAA BBB CCC SAN SAN.MC"


def test_listings_go_with_the_lists_that_gave_them(each_desk):
    desk = each_desk
    desk.load("constituents", fund(0, SANOFI, SANTANDER), fund(1, SANOFI))
    remove_lists(desk.database, "m", [date.fromisoformat(DAYS[0])])
    assert symbols(desk) == {"SANOFI SA": "SAN.PA"}
    renamed = fund(1, SANOFI.replace("SANOFI SA", "SANOFI SE"))
    with refused("correction", option="replace"):
        desk.load("constituents", renamed)
    desk.load("constituents", renamed, replace=True)
    assert symbols(desk) == {"SANOFI SE": "SAN.PA"}
    desk.load("constituents", fund(1), replace=True)
    assert not symbols(desk)


@pytest.fixture
def shared(desk):
    """Sanofi has the symbol SAN, and Santander SAN.MC."""
    desk.load("constituents", fund(0, SANOFI), fund(1, SANOFI, SANTANDER))
    return desk


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("prices", f"date,SAN\n{DAYS[0]},5\n"),
        ("prices", f"date,symbol,close,currency\n{DAYS[0]},SAN,5,EUR\n"),
        ("members", "AAA\nSAN\n"),
        ("sectors", "symbol,sector\nSAN,Banks\n"),
        ("attributes", "symbol,score\nSAN,5\n"),
    ],
)
def test_a_shared_ticker_is_refused_with_its_candidates(shared, kind, content):
    with pytest.raises(InputError, match=r"line \d.*SAN\.PA .* or SAN\.MC") as refusal:
        shared.load(kind, content)
    assert refusal.value.finding.code == "ticker_shared"


@pytest.mark.parametrize(
    ("column", "sanofi", "santander"),
    [
        ("note", "SAN.PA,", "SAN.MC,"),
        ("exchange", "SAN,XPAR", "SAN,Madrid"),
        ("isin", "SAN,FR0000000010", "SAN,ES0000000010"),
    ],
)
def test_a_suffix_or_a_cell_beside_it_decides(shared, column, sanofi, santander):
    rows = f"{DAYS[2]},{sanofi},90\n{DAYS[2]},{santander},4\n"
    shared.load("prices", f"date,symbol,{column},close\n{rows}")
    assert shared.prices() == {("SAN", DAYS[2]): 90, ("SAN.MC", DAYS[2]): 4}
    shared.load("attributes", f"date,symbol,{column},score\n{rows}")
    scores = shared.rows("SELECT symbol, number FROM v_attributes WHERE attribute = 'score'")
    assert dict(scores) == {"SAN": 90, "SAN.MC": 4}
    shared.load("members", f"date,symbol,{column},rank\n{rows}")
    assert shared.members(DAYS[2]) == "SAN SAN.MC"


def test_a_currency_decides(desk):
    desk.load("constituents", fund(0, "MRK,NYSE,US", "MRK,Xetra,DE"))
    desk.load("prices", f"date,MRK\n{DAYS[0]},5\n", currency="EUR")
    assert desk.prices() == {("MRK.DE", DAYS[0]): 5}


def test_a_ticker_of_another_country_is_another_company(shared):
    shared.load("attributes", "symbol,exchange,score\nAAA,ASX,1\nBBB,NASDAQ,2\n")
    scores = shared.rows("SELECT symbol, number FROM v_attributes WHERE attribute = 'score'")
    assert dict(scores) == {"AAA.AX": 1, "BBB": 2}


def test_a_funds_file_gives_members_under_the_same_symbols(desk):
    desk.load("members", FAULTS / "same_ticker.csv")
    desk.load("constituents", FAULTS / "same_ticker.csv")
    assert desk.count("v_securities") == 8


@pytest.mark.parametrize(
    "setting",
    ['exclude = ["NAME"]', '[strategies.s.limits.x]\nwhere = {symbol = ["NAME"]}\nmax = 0'],
)
def test_settings_must_say_which_holder_of_a_ticker_they_mean(sqlite_project, shared, setting):
    names = ["AAA", "BBB", "CCC", "SAN.PA", "SAN.MC"]
    closes = np.random.default_rng(1).uniform(99, 101, (12, 5))
    prices = pd.DataFrame(closes, pd.Index(DAYS[:12], name="date"), names)
    shared.load("prices", prices.to_csv())
    shared.load("indices", prices.mean(axis=1).rename("IX").to_csv())
    settings = '[markets.m]\nbenchmark = "IX"\n[strategies.s]\nmarket = "m"\nwindow = 10\n'
    project = sqlite_project
    project.config.write_text(settings + setting.replace("NAME", "SAN"))
    assert "SAN.PA (SANOFI SA, Euronext Paris) or SAN.MC" in project("replay", "s", code=2).err
    project.config.write_text(settings + setting.replace("NAME", "SAN.PA"))
    project("replay", "s")
    assert list(project.sql("SELECT DISTINCT symbol FROM v_exclusions").symbol) == ["SAN"]


def test_advice_names_a_shared_ticker_and_the_currency_of_an_amount(desk):
    fund = scale(made_up_fund(days=4), "AAA", 3, shares=1.5, price=0.8)
    fund = fund.drop(columns="isin").assign(exchange="NYSE", currency="USD", market_currency="USD")
    fund.loc[fund.symbol == "AAA", ["exchange", "market_currency"]] = "Xetra", "EUR"
    fund = fund[(fund.symbol != "BBB") | (fund.date > DAYS[0])].replace("BBB", "AAA")
    summary = desk.load("constituents", published(fund), with_prices=True, currency="USD")
    [question] = [f for f in summary.warnings.findings() if f.code == "split_or_rights"]
    row = question.remedy.commands[1].flags[1]
    assert row.startswith(f"{DAYS[3]},AAA.DE,rights,1/2,")
    desk.load("events", f"{HEADER}\n{row}\n")
    assert desk.rows("SELECT symbol, currency FROM v_events") == [("AAA", "USD")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "events"), [("world_de", [("WRB", "split", 1.5)]), ("russell2000", [])]
)
def test_two_real_files_of_a_fund_keep_their_symbols_and_show_only_true_events(
    desk, shared_data, name, events
):
    query, known = "SELECT symbol, ticker, exchange FROM v_securities", set()
    for path in sorted(shared_data.glob(f"data/world/ishares_{name}_?.csv"), reverse=True):
        desk.load("constituents", path, with_prices=True)
        assert {row[:2] for row in known} <= {row[:2] for row in desk.rows(query)}
        known = known or set(desk.rows(query))
    assert len(known) < desk.count("v_securities") < len(known) + 40
    assert desk.rows("SELECT symbol, event, ratio FROM v_events") == events
    assert {code for code, *_ in desk.findings()} == {"possible_rename"}
