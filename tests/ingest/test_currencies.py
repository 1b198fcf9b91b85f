"""Prices keep their currency, and exchange rates are imported as prices are."""

from datetime import date

import pytest

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import remove_lists
from subset_ssd.runs.confirmation import confirm
from subset_ssd.settings import Market
from subset_ssd.store.fx_removal import remove_rates
from tests.ingest.desk import DAYS, series

DOLLARS = Market(benchmark="I", currency="USD")
ECB = "Date,USD,JPY,CYP,CZK,DKK,GBP,HUF,PLN,SEK,CHF,NOK,\n"
RATES = "1.1,160,N/A,25,7.46,0.85,390,4.3,11.2,0.96,11.4,\n"


def stored(desk, view="v_prices"):
    return desk.rows(f"SELECT value, currency FROM {view} ORDER BY symbol, date")


def rates(desk):
    return desk.rows("SELECT pair, rate FROM v_fx ORDER BY pair, date")


def codes(summary):
    return [finding.code for finding in summary.warnings.findings()]


def refusal(desk, kind, *contents, **options):
    with pytest.raises(InputError) as refused:
        desk.load(kind, *contents, **options)
    return refused.value.finding


def test_a_currency_is_the_files_or_else_the_flags_or_else_none(desk):
    rows = f"date,symbol,close,currency\n{DAYS[0]},A,10,eur\n{DAYS[0]},B,900,GBp\n{DAYS[0]},C,5,\n"
    desk.load("prices", rows, currency="CHF")
    desk.load("prices", series([7], symbol="D"))
    desk.load("prices", f"date,Close (JPY)\n{DAYS[0]},8\n", symbol="E")
    desk.load("indices", series([100], symbol="I"), currency="EUR")
    assert stored(desk) == [(10, "EUR"), (900, "GBX"), (5, "CHF"), (7, None), (8, "JPY")]
    assert stored(desk, "v_indices") == [(100, "EUR")]


@pytest.mark.parametrize(
    "header",
    [
        "date,A,A Currency,B,B Currency",
        "date,A.Close,A.Currency,B.Close,B.Currency",
        ",A,A,B,B\ndate,Close,Currency,Close,Currency",
        ",Close,Currency,Close,Currency\ndate,A,A,B,B",
    ],
)
def test_each_series_of_a_wide_table_may_have_its_own_currency(desk, header):
    row = f"\n{DAYS[0]},10,EUR,900,GBX\n"
    assert "currencies" in refusal(desk, "prices", "date,A,Currency,B,Currency" + row).text
    desk.load("prices", header + row)
    assert stored(desk) == [(10, "EUR"), (900, "GBX")]


def test_a_currency_that_is_passed_over_is_warned_of(desk):
    rows = "date,symbol,close,{}\n" + f"{DAYS[0]},A,10,GBP\n"
    assert codes(desk.load("prices", rows.format("Local Currency"))) == ["unused_currency"]
    summary = desk.load("prices", rows.format("currency"), currency="GBX")
    assert codes(summary) == ["idle_flag"]


def test_a_first_currency_beside_bare_prices_is_warned_of_unless_the_market_has_one(desk):
    desk.load("prices", series([10]))
    other = {"currency": "EUR", "dry_run": True}
    assert codes(desk.load("prices", series([5], symbol="B"), **other)) == ["currency_assumed"]
    assert not codes(desk.load("prices", series([5], symbol="B"), market=DOLLARS, **other))


def test_an_unknown_currency_is_named(desk):
    rows = f"date,symbol,close,currency\n{DAYS[0]},A,10,XYZ\n"
    finding = refusal(desk, "prices", rows)
    assert "XYZ" in finding.text
    desk.load("prices", rows, map=finding.remedy.values)
    assert "ABC" in refusal(desk, "prices", series([1]), currency="ABC").text


def test_pence_and_pounds_are_compared_in_one_unit_and_stored_as_given(desk):
    desk.load("prices", series([123.45, 125]), currency="GBX")
    summary = desk.load("prices", series([1.23, 1.25, 1.26]), currency="GBP")
    assert (summary.added, summary.unchanged, summary.spliced, codes(summary)) == (1, 2, 0, [])
    assert stored(desk) == [(123.45, "GBX"), (125, "GBX"), (1.26, "GBP")]
    assert refusal(desk, "prices", series([130], 2), currency="GBX").code == "correction"


def test_pence_that_are_called_pounds_are_a_jump(desk):
    desk.load("prices", series([123, 125]), currency="GBX")
    assert codes(desk.load("prices", series([126], 2), currency="GBP")) == ["price_jump"]


@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize(("first", "label"), [(125, None), (1.25, "GBX")])
def test_prices_stored_with_no_currency_are_never_rescaled(desk, start, first, label):
    desk.load("prices", series([first, first]))
    summary = desk.load("prices", series([125, 126][start - 1 :], start), currency="GBX")
    assert (stored(desk), codes(summary)) == ([(first, None), (first, None), (126, label)], [])


@pytest.mark.parametrize(("was", "now"), [(None, "EUR"), ("EUR", "JPY"), ("GBP", "GBX")])
def test_the_same_days_in_another_currency_are_a_correction(desk, was, now):
    desk.load("prices", series([10, 11]), currency=was, market=DOLLARS)
    again = {"currency": now, "market": DOLLARS}
    assert refusal(desk, "prices", series([10, 11]), **again).remedy.option == "replace"
    summary = desk.load("prices", series([10, 11]), replace=True, **again)
    assert (stored(desk), summary.replaced, codes(summary)) == ([(10, now), (11, now)], 2, [])
    assert desk.count("currencies") == 1


def test_bare_prices_continue_only_the_markets_currency(desk):
    for symbol, code in (("A", "USD"), ("B", "EUR")):
        desk.load("prices", series([10], symbol=symbol), currency=code, market=DOLLARS)
    desk.load("prices", series([11], 1), market=DOLLARS)
    remedy = refusal(desk, "prices", series([11], 1, "B"), market=DOLLARS).remedy
    desk.load("prices", series([11], 1, "B"), market=DOLLARS, **{remedy.option: remedy.values[0]})
    assert stored(desk) == [(10, "USD"), (11, "USD"), (10, "EUR"), (11, "EUR")]


def test_a_foreign_currency_does_not_quietly_continue_bare_prices_of_its_size(desk):
    desk.load("prices", series([1500]), market=DOLLARS)
    finding = refusal(desk, "prices", series([1510], 1), currency="JPY", market=DOLLARS)
    assert finding.remedy.option == "replace"


def test_a_currency_may_change_from_a_date_on_in_any_order(each_desk):
    desk = each_desk
    desk.load("prices", series([10], 4), currency="EUR")
    desk.load("prices", series([75], 1), currency="HRK")
    summary = desk.load("prices", series([10.1], 3), currency="EUR")
    assert codes(summary) == ["currency_switched"]
    assert not codes(desk.load("prices", series([76]), currency="HRK"))
    assert stored(desk) == [(76, "HRK"), (75, "HRK"), (10.1, "EUR"), (10, "EUR")]


def test_the_ecbs_files_are_read_as_published(desk):
    history = ECB + "".join(f"{day},{RATES}" for day in DAYS[11::-1])
    assert not codes(desk.load("fx", history))
    desk.load("fx", (ECB + f"20 March 2024,{RATES}").replace(",", ", "))
    query = "SELECT DISTINCT from_currency, to_currency, rate, publisher FROM v_fx WHERE rate > 99"
    assert sorted(desk.rows(query)) == [("EUR", "HUF", 390, "ECB"), ("EUR", "JPY", 160, "ECB")]
    assert desk.count("v_fx") == 13 * 10


@pytest.mark.parametrize(
    ("content", "base"),
    [
        ("date,from,to,rate\n{0},USD,JPY,150\n{0},usd,EUR,0.9\n", None),
        ("date,currency,rate\n{0},JPY,150\n{0},EUR,0.9\n", "USD"),
        ("date,JPY,USD,EUR\n{0},150,1,0.9\n", "USD"),
        ("date,USD/JPY,USDEUR\n{0},150,0.9\n", None),
    ],
)
def test_rates_come_as_rows_or_as_columns(desk, content, base):
    if base:
        assert refusal(desk, "fx", content.format(DAYS[0])).remedy.option == "base"
    desk.load("fx", content.format(DAYS[0]), base=base)
    assert rates(desk) == [("USD/EUR", 0.9), ("USD/JPY", 150)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("date,JPY,XYZ\n{},150,2\n", "XYZ"),
        ("date,JPY,USD\n{},160,1.1\n", "not 1"),
        ("date,from,to,rate\n{},USD,GBX,80\n", "GBX"),
        ("date,from,rate\n{},JPY,0.0067\n", "'to'"),
        ("date,from,to,amount,rate\n{},JPY,CZK,100,15\n", "amount"),
    ],
)
def test_rates_that_may_be_misread_are_refused(desk, content, said):
    assert said in refusal(desk, "fx", content.format(DAYS[0]), base="USD").text


def test_a_rate_is_corrected_and_confirmed_as_a_price_is(desk):
    summary = desk.load("fx", series([1.1, 1.1, 11], symbol="USD"), base="EUR")
    assert codes(summary) == ["price_jump"]
    assert confirm(desk.database, "m", ["EUR/USD"], date.fromisoformat(DAYS[2])) == {"EUR/USD": 11}
    assert not desk.findings()
    corrected = series([1.104, 1.11], 1, "USD")
    assert refusal(desk, "fx", corrected, base="EUR").code == "correction"
    desk.load("fx", corrected, base="EUR", replace=True)
    assert [rate for _, rate in rates(desk)] == [1.1, 1.104, 1.11]
    assert desk.rows("SELECT DISTINCT kind, symbol FROM v_revisions") == [("fx", "EUR/USD")]


def test_a_rate_that_is_given_the_other_way_up_corrects_the_stored_one(each_desk):
    desk = each_desk
    desk.load("fx", series([1.24, 1.24], symbol="EUR/USD"))
    turned = series([0.8, 0.8], 1, "USD/EUR")
    assert refusal(desk, "fx", turned).code == "correction"
    desk.load("fx", turned, replace=True)
    assert rates(desk) == [("EUR/USD", 1.24), ("EUR/USD", 1.25), ("EUR/USD", 1.25)]


def test_a_world_file_is_remarked_on_only_where_a_currency_is_left_out(desk):
    market = Market(benchmark="I", currency="USD", carry_days=3)
    rows = "date,symbol,close,currency\n2024-01-15,A,900,GBX\n"  # New York is shut.
    summary = desk.load("prices", rows, market=market)
    assert not codes(summary)
    assert not [note for note in summary.notes.findings() if "not used" in note.text]
    summary = desk.load("prices", rows + "2024-01-15,B,3000,\n", market=market)
    assert codes(summary) == ["currency_assumed"]


def test_a_devaluation_or_a_lapse_is_no_warning(desk):
    desk.load("fx", series([305, 205], symbol="ISK"), base="EUR")
    desk.load("fx", series([90], 300, "ISK"), base="EUR")
    assert not desk.findings()


def test_a_pair_that_the_stored_ones_contradict_is_refused_until_they_are_removed(each_desk):
    desk = each_desk
    desk.load("fx", series([1.1, 11, 1.1], symbol="USD/EUR"))
    right = series([1.1, 1.1, 1.1], symbol="EUR/USD")
    assert refusal(desk, "fx", right).remedy.option == "replace"
    with pytest.raises(InputError, match="EUR/JPY"):
        remove_rates(desk.database, "m", ["EUR/JPY"], [], utc_now())
    assert remove_rates(desk.database, "m", [], [date.fromisoformat(DAYS[1])], utc_now()) == 1
    assert not desk.findings()
    assert remove_rates(desk.database, "m", ["usd/eur"], [], utc_now()) == 2
    desk.load("fx", right)
    assert (rates(desk), desk.count("v_revisions")) == ([("EUR/USD", 1.1)] * 3, 3)


def test_bare_pence_can_be_labelled_beside_later_pounds(desk):
    desk.load("prices", series([123, 125]))
    assert codes(desk.load("prices", series([1.26], 2), currency="GBP")) == ["price_jump"]
    desk.load("prices", series([123, 125]), currency="GBX", replace=True)
    assert (stored(desk), desk.findings()) == ([(123, "GBX"), (125, "GBX"), (1.26, "GBP")], [])


def test_a_removed_list_takes_its_currency_with_it(each_desk):
    desk = each_desk
    for day, code, price in ((DAYS[0], "USD", 20), (DAYS[1], "EUR", 19)):
        rows = f"date,symbol,shares,price\n{day},A,5,{price}\n{day},B,5,{price / 2}\n"
        desk.load("constituents", rows, with_prices=True, currency=code)
    assert desk.count("currencies") == 4
    remove_lists(desk.database, "m", [date.fromisoformat(DAYS[1])])
    assert desk.rows("SELECT currency FROM currencies") == [("USD",)] * 2
