from datetime import date
from itertools import permutations

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import remove_lists
from subset_ssd.settings import Pricing
from subset_ssd.store.attributes import KnownAttribute, read_known_attributes
from subset_ssd.store.history import read_history
from tests.ingest.desk import DAYS, series
from tests.ingest.funds import made_up_fund, published, since

DATES = [date.fromisoformat(day) for day in DAYS[:10]]
EVENTS = "date,symbol,event,ratio,other_symbol,amount\n"


def stocks(desk, *symbols, into="m"):
    desk.load("prices", *(series([10, 10.1], symbol=symbol) for symbol in symbols), into=into)


def on(desk, name, day=9, market="m"):
    """The values that are in force, by the symbols of the last day."""
    history = read_history(desk.database, market, DATES, Pricing(), [name])
    values = history.attributes[name].on(DATES[day])
    return {s: value for s, value in zip(history.names, values, strict=True) if value is not None}


def known(desk):
    return read_known_attributes(desk.database, "m")


def codes(summary):
    return [finding.code for finding in summary.warnings.findings()]


def refusal(desk, *contents, **options):
    before = desk.count("attributes")
    with pytest.raises(InputError) as error:
        desk.load("attributes", *contents, **options)
    assert desk.count("attributes") == before
    return error.value.finding


def renamed(desk):
    """OLD becomes NEW on day 4, and another company takes the symbol OLD on day 7."""
    desk.load("prices", series([10] * 4, 0, "OLD"), series([10] * 6, 4, "NEW"))
    desk.load("events", f"{EVENTS}{DAYS[4]},OLD,rename,,NEW,\n")
    desk.load("prices", series([70] * 3, 7, "OLD"))


def test_a_column_is_numbers_or_categories_with_one_spelling(each_desk):
    stocks(each_desk, "A", "B", "C")
    each_desk.load(
        "attributes", "Symbol,Carbon,Industry\nA,4.0,Oil  & Gas\nB,N/A,OIL & GAS\nC,.1,\n"
    )
    each_desk.load("attributes", f"date,symbol,INDUSTRY\n{DAYS[3]},c,oil & gas\n")
    assert on(each_desk, "CARBON") == {"A": "4", "C": "0.1"}
    assert on(each_desk, "INDUSTRY") == dict.fromkeys("ABC", "Oil & Gas")
    assert known(each_desk) == {
        "CARBON": KnownAttribute("Carbon", True, frozenset({"4", "0.1"}), True, None),
        "INDUSTRY": KnownAttribute("Industry", False, frozenset({"Oil & Gas"}), True, DATES[3]),
    }
    query = "SELECT attribute, date, value, number FROM v_attributes WHERE symbol = 'C' ORDER BY 1"
    assert each_desk.rows(query) == [
        ("Carbon", None, "0.1", 0.1),
        ("Industry", DAYS[3], "Oil & Gas", None),
    ]


def test_a_value_holds_from_its_date_until_it_is_replaced(each_desk):
    stocks(each_desk, "A")
    rows = f"{DAYS[5]},A,risk,2\n{DAYS[2]},A,Risk,1\n{DAYS[7]},A,risk,\n{DAYS[2]},A,kind,x\n"
    each_desk.load("attributes", "date,symbol,attribute,value\n" + rows)
    each_desk.load("attributes", "symbol,risk\nA,3\n", effective=DATES[8])
    days = [on(each_desk, "RISK", day).get("A") for day in range(9)]
    assert days == [None, None, "1", "1", "1", "2", "2", "2", "3"]


def test_only_what_is_named_and_stored_is_read_and_snapshots_keep_it(desk):
    stocks(desk, "A")
    desk.load("attributes", "symbol,x,y\nA,1,2\n")
    assert not read_history(desk.database, "m", DATES).attributes
    history = read_history(desk.database, "m", DATES, Pricing(), ["X", "Z", "ISSUER", "COUNTRY"])
    assert [*history.as_of(DATES[3]).last(2).attributes] == ["X"]


@pytest.mark.parametrize(
    ("cells", "texts", "is_number"),
    [
        (["3.2961E+12", "-0", "1e-7"], ["3296100000000", "0", "1e-07"], True),
        (["1.234,5", "0,25", "(3)"], ["1234.5", "0.25", "-3"], True),
        (["4.1%", "0", "100 %"], ["0.041", "0", "1"], True),
        (["1", "#N/A Field Not Applicable", "-"], ["1"], True),
        (["0050", "2330", "1101"], ["0050", "2330", "1101"], False),
        (["30303M102", "594918104", "12345E105"], ["30303M102", "594918104", "12345E105"], False),
    ],
)
def test_numbers_are_read_as_written_and_codes_stay_text(desk, cells, texts, is_number):
    stocks(desk, *"ABC")
    rows = "".join(f"{symbol};{cell}\n" for symbol, cell in zip("ABC", cells, strict=True))
    desk.load("attributes", "symbol;x\n" + rows)
    assert ([*on(desk, "X").values()], known(desk)["X"].is_number) == (texts, is_number)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("symbol,x\nA,1.5\nB,1.2x\nC,2\n", 3),
        ("symbol,attribute,value\nA,x,1.5\nA,y,red\nB,x,high\n", 4),
        ("symbol,x\nA,5%\nB,5\n", 3),
        ("symbol,x\nA,red\nB,#REF!\n", 3),
        ("symbol,x\nA,1\nA,2\n", 3),
        ("symbol,x,X\nA,1,2\n", 2),
        ("symbol,x,y\nA,1,2\nB,1,2\nC,1\n", 4),
        ("symbol,x\nA,1,5\n", 2),
        ("symbol,x,published\nA,1,2024-03-05\n", 1),
        ("symbol,attribute,score\nA,x,1\n", 1),
        ("symbol,x,year\nA,1,2024\n", 1),
        ("symbol,x,date added\nA,1,2024-03-05\n", 1),
        ("symbol,x,from,to\nA,1,2024-03-05,2024-03-06\n", 1),
    ],
)
def test_what_could_be_misread_is_refused_at_its_line(desk, content, line):
    assert refusal(desk, content).place.line == line


def test_a_later_file_cannot_turn_numbers_into_categories(desk):
    desk.load("attributes", "symbol,x,code\nA,1.5,2330\nB,2,1101\n")
    assert refusal(desk, "symbol,x\nC,1.2x\n").place.line == 2
    desk.load("attributes", "symbol,code\nC,0050\n")
    assert (known(desk)["X"].is_number, known(desk)["CODE"].is_number) == (True, False)


def test_a_correction_needs_replace_and_keeps_the_old_value(each_desk):
    stocks(each_desk, "A")
    each_desk.load("attributes", "symbol,x,y\nA,1,red\n")
    assert each_desk.load("attributes", "symbol,X,y\nA,1.0,RED\n").unchanged == 2
    assert refusal(each_desk, "symbol,x\nA,2\n").code == "correction"
    each_desk.load("attributes", "symbol,x\nA,3\n", replace=True, dry_run=True)
    assert each_desk.load("attributes", "symbol,x\nA,2\n", replace=True).replaced == 1
    assert on(each_desk, "X") == {"A": "2"}
    query = "SELECT kind, symbol, old_value, new_text FROM v_revisions"
    assert each_desk.rows(query) == [("attributes", "A", 1, "x: 2")]


def test_a_built_in_name_is_skipped_unless_it_is_mapped(desk):
    stocks(desk, "A")
    content = "Papel,Beta,CO2,Industry,ratingYear\nA,1.1,5,Oil,2023\n"
    assert codes(desk.load("attributes", content, map=("symbol=Papel",))) == ["built_in_skipped"]
    assert {*known(desk)} == {"CO2", "INDUSTRY", "RATINGYEAR"}
    desk.load("attributes", content, map=("symbol=Papel", "beta=Beta", "sub-industry=4"))
    assert (on(desk, "BETA"), on(desk, "SUB-INDUSTRY")) == ({"A": "1.1"}, {"A": "Oil"})


def test_a_mapped_column_outranks_one_with_the_built_in_name(desk):
    stocks(desk, "A")
    desk.load("attributes", "symbol,beta,ours\nA,9,1.1\n", map=("beta=ours",))
    desk.load("attributes", "symbol,beta,x\nA,9,1\n", map=("beta=ours",), shared=True)
    assert on(desk, "BETA") == {"A": "1.1"}
    refusal(desk, "symbol,attribute,value\nA,y,1\n", map=("beta=ours",))


def test_map_names_the_columns_and_the_attributes_of_a_long_file(desk):
    stocks(desk, "A")
    content = "symbol,what,score,kind\nA,beta,1.1,x\nA,country,Peru,x\nA,beta,9,y\n"
    flags = ("beta=beta", "attribute=what", "value=score")
    desk.load("attributes", content, map=flags, where=("kind=x",))
    assert ({*known(desk)}, on(desk, "BETA")) == ({"BETA"}, {"A": "1.1"})


def test_the_order_of_arrival_changes_no_value(desk):
    files = [
        ("prices", series([10, 10.1], symbol="BRKB")),
        ("attributes", f"date,symbol,x\n{DAYS[1]},BRK.B,1\n{DAYS[1]},ELSE,7\n"),
        ("attributes", f"date,symbol,x\n{DAYS[1]},BRK-B,1\n{DAYS[3]},BRK-B,2\n"),
    ]
    for number, order in enumerate(permutations(files)):
        for kind, content in order:
            desk.load(kind, content, into=str(number))
        assert [on(desk, "X", day, str(number)) for day in (1, 3)] == [{"BRKB": "1"}, {"BRKB": "2"}]
        conflict = f"date,symbol,x\n{DAYS[1]},BRK/B,5\n"
        assert refusal(desk, conflict, into=str(number)).code == "correction"
    assert (desk.count("attributes"), desk.count("series")) == (18, 6)


@pytest.mark.parametrize("symbol", ["OLD", "NEW"])
def test_an_undated_value_reaches_its_security_and_no_later_holder(each_desk, symbol):
    renamed(each_desk)
    summary = each_desk.load("attributes", f"symbol,x\n{symbol},1\n")
    assert on(each_desk, "X", 0) == on(each_desk, "X", 9) == {"NEW": "1"}
    assert ("symbol_recycled" in codes(summary)) == (symbol == "OLD")


def test_a_dated_value_goes_to_the_security_that_had_the_symbol(desk):
    renamed(desk)
    rows = [(1, "OLD", 1), (1, "NEW", 99), (5, "NEW", 2), (6, "OLD", 98), (8, "OLD", 3)]
    desk.load("attributes", "date,symbol,x\n" + "".join(f"{DAYS[d]},{s},{x}\n" for d, s, x in rows))
    assert [on(desk, "X", day) for day in (1, 7, 8)] == [
        {"NEW": "1"},
        {"NEW": "2"},
        {"NEW": "2", "OLD": "3"},
    ]


def test_a_list_is_the_full_list_on_its_date_in_any_order(each_desk):
    stocks(each_desk, "A", "AAPL")
    for day, content in ((6, ""), (2, "aapl\nA\n"), (8, "Symbol\n"), (4, "Ticker,Why\nA,deal\n")):
        each_desk.load("attributes", content, list="Restricted", effective=DATES[day])
    stocks(each_desk, "LATER")
    days = [" ".join(on(each_desk, "RESTRICTED", day).values()) for day in (1, 2, 5, 6, 8)]
    assert days == ["", "yes yes no", "yes no no", "no no no", "no no no"]


def test_an_empty_list_has_both_categories(desk):
    desk.load("attributes", "", list="barred")
    assert known(desk) == {
        "BARRED": KnownAttribute("barred", False, frozenset({"yes", "no"}), True, None)
    }


def test_each_unmatched_symbol_of_a_list_is_named(desk):
    stocks(desk, "BRK.B")
    (warning,) = desk.load("attributes", "BRKB\nV\nW\nX\nY\nZ\n", list="l").warnings.findings()
    assert (warning.code, warning.symbols) == ("list_unmatched", tuple("VWXYZ"))
    assert "V, W, X, Y, Z" in str(warning)


def test_another_list_for_a_day_is_a_correction(each_desk):
    stocks(each_desk, "A", "B")
    each_desk.load("attributes", "A\n", list="l")
    for content in ("", "B\n", "A\nB\n"):
        assert refusal(each_desk, content, list="l").code == "correction"
    each_desk.load("attributes", "B\n", list="l", replace=True)
    assert each_desk.load("attributes", "B\n", list="l").unchanged == 1
    assert on(each_desk, "L") == {"A": "no", "B": "yes"}


def test_a_listed_stock_stays_listed_through_a_rename(desk):
    renamed(desk)
    desk.load("attributes", "OLD\n", list="l", effective=DATES[1])
    assert on(desk, "L") == {"NEW": "yes", "OLD": "no"}


@pytest.mark.parametrize(
    "content",
    [
        "symbol,restricted\nA,yes\nB,no\n",
        "symbol,status\nA,yes\nB,no\n",
        "symbol,date added\nA,2024-03-04\nB,2024-03-05\n",
        "The server is down for the night\n",
    ],
)
def test_what_is_no_full_list_is_refused(desk, content):
    refusal(desk, content, list="l")


def test_a_name_is_for_a_list_or_for_values(desk):
    desk.load("attributes", "symbol,x\nA,yes\n")
    desk.load("attributes", "A\n", list="l")
    refusal(desk, "A\n", list="x", replace=True)
    refusal(desk, "symbol,l\nB,yes\n", replace=True)
    refusal(desk, "A\n", list="Sector")


def fund_with_countries():
    fund = made_up_fund(days=4, stocks=4).assign(Location="United States")
    isins = {
        "AAA": "US02079K3059",
        "BBB": "02079K107",
        "CCC": "CA1360691010",
        "DDD": "IE00B4BNMY34",
    }
    fund["isin"] = fund["symbol"].map(isins)
    fund.loc[fund["symbol"] == "BBB", "Location"] = "UNITED STATES"
    fund.loc[since(fund, "DDD", 2), "Location"] = "Ireland"
    return fund


def test_issuers_and_countries_come_from_a_funds_lists(each_desk):
    fund = fund_with_countries()
    for day in (0, 1, 2, 3):
        each_desk.load("constituents", published(fund, day))
    assert on(each_desk, "ISSUER") == {"AAA": "02079K", "BBB": "02079K", "CCC": "136069"}
    assert [on(each_desk, "COUNTRY", day)["DDD"] for day in (1, 2)] == ["United States", "Ireland"]
    assert known(each_desk)["COUNTRY"].categories == {"United States", "Ireland"}
    assert (each_desk.count("countries"), known(each_desk)["ISSUER"].first_date) == (5, DATES[0])
    remove_lists(each_desk.database, "m", [DATES[2]])
    assert [on(each_desk, "COUNTRY", day)["DDD"] for day in (2, 3)] == ["United States", "Ireland"]


def test_a_mapped_country_wins_where_it_has_a_value(desk):
    desk.load("constituents", published(fund_with_countries()))
    desk.load("attributes", "symbol,risk\nAAA,IRELAND\nBBB,\n", map=("country=risk",))
    assert [*on(desk, "COUNTRY").values()] == ["IRELAND", *["United States"] * 2, "IRELAND"]
    assert known(desk)["COUNTRY"].categories == {"IRELAND", "United States"}


def test_the_issuers_of_each_day_are_those_that_a_replay_sees(desk):
    fund, live = fund_with_countries(), []
    fund.loc[since(fund, "AAA", 2), "symbol"] = "ZZZ"
    fund.loc[since(fund, "CCC", 3), "isin"] = "US9999991010"

    def issuers(last, day):
        history = read_history(desk.database, "m", DATES[: last + 1], Pricing(), ["ISSUER"])
        names = history.as_of(DATES[day]).names
        return dict(zip(names, history.attributes["ISSUER"].on(DATES[day]), strict=True))

    for day in range(4):
        desk.load("constituents", published(fund, day), with_prices=True)
        live.append(issuers(day, day))
    assert live == [issuers(3, day) for day in range(4)]
    assert (live[2]["ZZZ"], live[2]["CCC"]) == ("02079K", "136069")


def test_the_command_takes_a_list(sqlite_project, tmp_path):
    (path := tmp_path / "list.txt").write_text("A\n")
    flags = "--market", "m", "--list", "barred", "--effective", DAYS[0]
    sqlite_project("import", "attributes", str(path), *flags)
    rows = sqlite_project.sql("SELECT value, symbol IS NULL FROM v_attributes ORDER BY value")
    assert rows.to_numpy().tolist() == [["no", 1], ["yes", 0]]
