"""`import events`: what is stored, what is refused, and how an event is corrected."""

from contextlib import nullcontext
from datetime import date

import pytest

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.ingest.sources.feeds.storing import store_vendor_events
from subset_ssd.portfolio.events import Event
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS, refused, series, warned

HEADER = "date,symbol,event,ratio,other_symbol,amount\n"
QUOTED = Market(benchmark="I", calendar="data", closes="quoted")
PRICES = {
    "AAA": [100, 101, 103, 102, 104, 105],
    "BBB": [50, 49, 51, 50, 48, 49],
    "BRK.B": [300, 306, 303, 150, 152, 151],
}


def events(*rows):
    """Each row begins with the number of its day."""
    dated = (f"{DAYS[int(row.split(',')[0])]},{row.split(',', 1)[1]}\n" for row in rows)
    return HEADER + "".join(dated)


def stored(desk):
    query = "SELECT date, symbol, event, ratio, other_symbol, amount, source FROM v_events"
    return desk.rows(f"{query} ORDER BY date, symbol, event")


def priced(desk):
    desk.load("prices", *(series(values, symbol=symbol) for symbol, values in PRICES.items()))
    return desk


def test_each_kind_is_stored_once_and_may_lie_in_the_future(each_desk):
    desk = priced(each_desk)
    content = events(
        "3,brk-b,Split,2-for-1,,",
        "10,AAA,rename,,ZZZ,",
        "11,ZZZ,dividend,,,$0.25",
        "12,ZZZ,spin-off,1/4,KID,",
        "13,BBB,merger,0.5,BRKB,2",
        "14,ZZZ,delisting,,,0",
    )
    assert desk.load("events", content).added == 6
    assert str(desk.load("events", content)) == "0 added, 0 replaced, 6 unchanged"
    assert [row[1:] for row in stored(desk)] == [
        ("BRK.B", "split", 2, None, None, "file"),
        ("AAA", "rename", None, "ZZZ", None, "file"),
        ("ZZZ", "dividend", None, None, 0.25, "file"),
        ("ZZZ", "spinoff", 0.25, "KID", None, "file"),
        ("BBB", "merger", 0.5, "BRK.B", 2, "file"),
        ("ZZZ", "delisting", None, None, 0, "file"),
    ]


@pytest.mark.parametrize(
    ("rows", "line", "words"),
    [
        (["4,AAB,split,2,,"], 3, "no symbol AAB"),
        (["4,AAA,split,0,,"], 3, "0 cannot be a ratio"),
        (["4,AAA,split,-2,,"], 3, "-2 cannot be a ratio"),
        (["4,AAA,split,2:1,,"], 3, "Write 2-for-1"),
        (["4,AAA,split,,,2"], 3, "takes a `ratio`, but this has `amount`"),
        (["4,AAA,dividend,,,-1"], 3, "cannot be an amount"),
        (["4,AAA,dividend,,,2%"], 3, "percentage"),
        (["4,AAA,splat,2,,"], 3, "'splat' is no event"),
        (["4,AAA,rename,,AAA,"], 3, "must be another symbol"),
        (["4,AAA,rename,,BBB,"], 3, "another security has that symbol"),
        (["30,AAA,rename,,BBB,"], 3, "another security has that symbol"),
        (["9,AAA,rename,,ZZZ,", "9,BBB,rename,,ZZZ,"], 3, "another security has that symbol"),
        (["9,AAA,rename,,ZZZ,", "20,BBB,rename,,ZZZ,"], 4, "another security has that symbol"),
        (["4,AAA,rename,,BBB,", "4,BBB,rename,,AAA,"], 3, "cycle: AAA to BBB to AAA"),
        (["1,AAA,rename,,ZZZ,", "4,ZZZ,rename,,AAA,"], 4, "cycle: AAA to ZZZ to AAA"),
        (["9,AAA,rename,,ZZZ,", "20,AAA,split,2,,"], 4, "comes after the rename of AAA"),
        (["9,AAA,rename,,ZZZ,", "9,AAA,delisting,,,"], 4, "conflicts with the rename"),
        (["9,AAA,rights,1,,5", "9,AAA,rights,1,,6"], 4, "but 'rights 1 and 5 in cash' on"),
        (["9,AAA,rights,1,,"], 3, "takes a `ratio` and an `amount`"),
        (["3,AAA,dividend,,,1", "4,AAA,dividend,,,1"], 4, f"repeats the one of {DAYS[3]}"),
        (["6,BBB,merger,,,70"], 3, "would change a holding by +43%"),
        (["6,BBB,delisting,,,4900"], 3, "would change a holding by +9900%"),
        (["4,AAA,merger,2,NEW,"], 3, "no symbol NEW"),
        (["4,AAA,spinoff,2,NEW,"], 3, "needs the price of NEW"),
        (["3,BRK.B,split,0.5,,"], 3, "would turn a move of -50% into -75%"),
        (["4,BRK.B,split,2,,"], 3, f"on {DAYS[3]}. Give it that date"),
        (["4,AAA,dividend,,,250"], 3, "in the unit of the prices"),
        (["4,AAA,merger,0.5,BBB,"], 3, "would change a holding by -76%"),
        (["4,BBB,merger,2,AAA,"], 3, "would change a holding by +316%"),
        (["6,BBB,merger,,,4900"], 3, "would change a holding by +9900%"),
        (["9,AAA,delisting"], 3, "cut short"),
    ],
)
def test_a_bad_event_is_refused_by_file_and_line_and_nothing_is_stored(desk, rows, line, words):
    path = desk.file(events("2,BBB,dividend,,,0.5", *rows), "bad.csv")
    with pytest.raises(InputError) as refusal:
        priced(desk).load("events", path, market=QUOTED)
    assert f"bad.csv, line {line}: " in str(refusal.value)
    assert words in str(refusal.value)
    assert stored(desk) == []


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("6,BBB,merger,,,58", "by +18%"),
        ("6,BBB,merger,2,AAA,", "(+329%)"),
        ("30,BBB,merger,,,147", "(+200%)"),
        ("30,BBB,delisting,,,4900", "(+9900%)"),
        ("5,BBB,merger,0.5,AAA,", "are prices after the merger"),
        ("3,BBB,delisting,,,0", "are prices after the delisting"),
        ("6,BBB,merger,0.4,AAA,7", None),
        ("6,BBB,delisting,,,0.1", None),
    ],
)
def test_an_ending_that_the_prices_put_in_doubt_is_stored_with_a_warning(desk, row, words):
    warnings = " ".join(priced(desk).load("events", events(row)).warnings.lines())
    assert words in warnings if words else not warnings
    assert len(stored(desk)) == 1


def test_an_event_that_can_change_no_return_is_stored_with_a_warning(desk):
    priced(desk).load("prices", series([20, 21], start=3, symbol="KID"))
    content = events("3,BRK.B,split,2,,", "3,AAA,split,2,,", "3,KID,spinoff,1,BBB,")
    spinoff, split = desk.load("events", content, market=QUOTED).warnings.findings()
    assert (split.code, split.symbols, str(split.day)) == ("split_not_shown", ("AAA",), DAYS[3])
    assert spinoff.text.endswith(f"may be swapped: the spinoff of KID on {DAYS[3]}")


def test_rows_may_leave_out_their_last_commas(desk):
    priced(desk).load("events", events("9,AAA,split,2", "9,BBB,rename,,ZZZ"))
    assert len(stored(desk)) == 2
    with pytest.raises(InputError, match="cut short"):
        desk.load("events", events("20,AAA,split,1").rstrip())


def test_a_small_event_is_refused_until_the_settings_say_what_the_closes_are(desk):
    dividend = events("2,AAA,dividend,,,0.5")
    with pytest.raises(InputError, match=r'line 2: .*closes = "quoted"'):
        priced(desk).load("events", dividend)
    assert desk.load("events", dividend, market=QUOTED).added == 1


def test_a_symbol_may_be_taken_once_it_is_free_or_if_it_has_the_same_history(desk):
    priced(desk).load("prices", series([2 * value for value in PRICES["BRK.B"]], symbol="COPY"))
    rows = ["6,BBB,delisting,,,", "6,AAA,rename,,BBB,", "6,BRK.B,rename,,COPY,"]
    assert desk.load("events", events(*rows)).added == 3


@pytest.mark.parametrize(
    ("first", "second", "old", "new"),
    [
        ("9,AAA,split,2,,", "9,AAA,split,3,,", "split 2", "split 3"),
        ("9,AAA,split,2,,", "10,AAA,split,2,,", "split 2", f"split 2, on {DAYS[10]}"),
        (
            "9,AAA,delisting,,,",
            "9,AAA,merger,1,BBB,5",
            "delisting",
            "merger 1 BBB and 5 in cash",
        ),
        ("9,AAA,rename,,ZZZ,", "9,AAA,no rename,,,", "rename ZZZ", None),
    ],
)
def test_a_correction_needs_replace_and_keeps_the_old_terms(each_desk, first, second, old, new):
    desk = priced(each_desk)
    desk.load("events", events(first))
    with pytest.raises(InputError, match=r"line 2: .*ive --replace"):
        desk.load("events", events(second))
    assert desk.load("events", events(second), replace=True).replaced == 1
    assert desk.load("events", events(second)).unchanged == 1
    assert len(stored(desk)) == (new is not None)
    revisions = desk.rows("SELECT kind, symbol, date, old_text, new_text FROM v_revisions")
    assert revisions == [("events", "AAA", DAYS[9], old, new)]


@pytest.mark.parametrize("together", [True, False])
def test_two_splits_in_one_week_are_two_if_the_prices_show_both(desk, together):
    desk.load("prices", series([400, 404, 201, 203, 101, 102]))
    rows = "2,A,split,2,,", "4,A,split,2,,"
    for content in [events(*rows)] if together else map(events, rows):
        desk.load("events", content)
    assert len(stored(desk)) == 2


def test_a_split_on_the_day_of_a_rename_is_one_event_under_either_symbol(desk):
    priced(desk).load("events", events("9,AAA,rename,,ZZZ,", "9,AAA,split,2,,"))
    assert desk.load("events", events("9,ZZZ,split,2,,")).unchanged == 1


def test_a_vendor_adds_only_what_is_neither_known_nor_withdrawn(desk):
    priced(desk).load("events", events("9,AAA,split,2,,"))
    day = date.fromisoformat(DAYS[9])
    sent = [Event(day, "AAA", "split", 3), Event(day, "BRK-B", "dividend", amount=1)]

    def send():
        return store_vendor_events(desk.database, "m", "tiingo", sent, utc_now).added

    assert (send(), send()) == (1, 0)
    assert stored(desk)[1] == (DAYS[9], "BRK.B", "dividend", None, None, 1, "tiingo")
    desk.load("events", events("9,BRK.B,no dividend,,,"), replace=True)
    assert (send(), stored(desk)) == (0, [(DAYS[9], "AAA", "split", 2, None, None, "file")])


def test_one_dividend_under_two_dates_is_paid_once(desk):
    priced(desk).load("events", events("1,AAA,dividend,,,0.5"), market=QUOTED)
    sent = [Event(date.fromisoformat(DAYS[2]), "AAA", "dividend", amount=0.5)]
    assert store_vendor_events(desk.database, "m", "tiingo", sent, utc_now).added == 0
    moved = events("3,AAA,dividend,,,0.5")
    with refused("correction", option="replace"):
        desk.load("events", moved, market=QUOTED)
    desk.load("events", moved, market=QUOTED, replace=True)
    assert stored(desk) == [(DAYS[3], "AAA", "dividend", None, None, 0.5, "file")]


def test_equal_dividends_are_two_if_a_week_apart_or_confirmed(desk):
    daily = events("0,AAA,dividend,,,1", "1,AAA,dividend,,,1")
    priced(desk).load("events", daily, market=QUOTED, confirm=True)
    desk.load("events", events("6,AAA,dividend,,,1"), market=QUOTED)
    assert len(stored(desk)) == 3 and not [f for f in desk.findings() if f[2] == "AAA"]


@pytest.mark.parametrize(("ratio", "found"), [("1", []), ("1/2", ["event_odd"]), ("2", None)])
def test_a_spinoff_that_leaves_a_loss_is_warned_of_and_one_that_leaves_a_gain_is_refused(
    desk, ratio, found
):
    desk.load("prices", series([100, 100, 60]), series([40, 40, 40], symbol="KID"))
    with pytest.raises(InputError, match=r"into \+40%") if found is None else nullcontext():
        summary = desk.load("events", events(f"2,A,spinoff,{ratio},KID,"), market=QUOTED)
        assert warned(summary) == found


def test_a_files_dividends_of_one_day_are_the_whole_set(each_desk):
    desk, both = priced(each_desk), events("2,AAA,dividend,,,1", "2,AAA,dividend,,,3")
    assert desk.load("events", both, both, market=QUOTED).added == 2
    assert desk.load("events", events("2,AAA,dividend,,,4"), market=QUOTED).unchanged == 1
    with pytest.raises(InputError) as refusal:
        desk.load("events", events("2,AAA,dividend,,,3"), market=QUOTED)
    assert (refusal.value.finding.code, refusal.value.finding.place.line) == ("correction", 2)
    desk.load("events", events("2,AAA,dividend,,,3"), market=QUOTED, replace=True)
    assert [row[5] for row in stored(desk)] == [3]


def test_an_event_beside_a_split_is_asked_which_shares_it_is_for(desk):
    rows = "3,BRK.B,split,2,,", "3,BRK.B,dividend,,,1"
    priced(desk).load("events", events(*rows), market=QUOTED)
    assert desk.findings() == [("per_not_given", DAYS[3], "BRK.B")]
    said = events(f"{rows[0]},", f"{rows[1]},New").replace("amount", "amount,per")
    with pytest.raises(InputError, match="--replace"):
        desk.load("events", said.replace("New", "old"), market=QUOTED)
    with pytest.raises(InputError, match=r"line 3: .* 'old', 'new' or empty"):
        desk.load("events", said.replace("New", "both"), market=QUOTED)
    desk.load("events", said, market=QUOTED)
    assert desk.findings() == []


@pytest.mark.parametrize("together", [True, False])
def test_a_second_currency_is_refused(desk, together):
    head = "date,symbol,event,amount,currency\n"
    rows = f"{DAYS[1]},AAA,dividend,1,USD\n", f"{DAYS[2]},BBB,dividend,1,cad\n"
    priced(desk).load(
        "events", head + rows[0].replace("USD", "" if together else "$"), market=QUOTED
    )
    with pytest.raises(InputError) as refusal:
        desk.load("events", head + "".join(rows[0 if together else 1 :]), market=QUOTED)
    assert (refusal.value.finding.code, len(stored(desk))) == ("several_currencies", 1)
