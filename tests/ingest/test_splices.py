"""Rescaled history is spliced, and anything else that differs is a correction."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from tests.ingest.desk import DAYS, refused, series, warned

STORED = [400, 404, 408, 412]


def test_a_split_is_spliced_and_its_scale_is_remembered(each_desk):
    each_desk.load("prices", series(STORED))
    assert each_desk.load("prices", series([102, 103, 104], 2)).spliced == 1
    each_desk.load("prices", series([105], 5))
    assert each_desk.values() == [*STORED, 416, 420]
    assert each_desk.rows("SELECT quoted FROM v_prices ORDER BY date")[-3:] == [
        (412,),
        (104,),
        (105,),
    ]
    assert each_desk.rows("SELECT symbol, first_date, last_date, ratio FROM v_splices") == [
        ("A", DAYS[2], DAYS[3], 4)
    ]


@pytest.mark.parametrize("older", [series(STORED), series([412], 3)])
def test_an_older_file_does_not_turn_the_scale_back(desk, older):
    desk.load("prices", series(STORED))
    desk.load("prices", series([100, 101, 102, 103]))
    desk.load("prices", older)
    assert desk.count("imports") == 2
    desk.load("prices", series([104], 4))
    assert desk.values() == [*STORED, 416]


def test_earlier_history_on_another_basis_is_spliced_without_changing_the_scale(desk):
    desk.load("prices", series(STORED, 1))
    desk.load("prices", series([198, 200, 202]))
    desk.load("prices", series([416], 5))
    assert desk.values() == [396, *STORED, 416]


def test_the_order_of_files_in_one_import_does_not_matter(desk):
    desk.load("prices", series([102, 103, 104], 2), series(STORED))
    assert desk.values() == [*STORED, 416]


@pytest.mark.parametrize(
    "file",
    [
        series([103, 104], 3),
        series([400, 404, 408.01, 412]),
        series([408.01, 412.01], 2),
        series([100, 101, 102.01, 103]),
    ],
    ids=["one row proves nothing", "one cent", "one cent twice", "one cent within a split"],
)
def test_a_correction_needs_consent(desk, file):
    desk.load("prices", series(STORED))
    with refused("correction", option="replace", symbols=("A",)):
        desk.load("prices", file)
    assert desk.values() == STORED


def test_a_cent_is_still_a_correction_after_a_splice(desk):
    desk.load("prices", series(STORED))
    desk.load("prices", series([400.02, 403.94, 405, 406], 2))
    with pytest.raises(InputError, match=r"is 405\.01, but 405 is stored"):
        desk.load("prices", series([405.01, 406], 4))


def test_fewer_decimals_are_not_a_correction(desk):
    desk.load("prices", series([10.1234, 10.2351]))
    assert desk.load("prices", series([10.12, 10.24, 10.3])).unchanged == 2
    assert desk.values() == [10.1234, 10.2351, 10.3]


@pytest.mark.parametrize("kind", ["prices", "indices"])
def test_every_replaced_value_is_kept_with_its_source_and_time(each_desk, kind):
    files = [each_desk.file(series([400, value, 408])) for value in (404, 405, 406)]
    for file in files:
        each_desk.load(kind, file, replace=True)
    assert each_desk.rows(
        "SELECT kind, symbol, date, old_value, new_value, old_source, source FROM v_revisions "
        "WHERE old_imported_at < replaced_at ORDER BY replaced_at"
    ) == [
        (kind, "A", DAYS[1], 404, 405, str(files[0]), str(files[1])),
        (kind, "A", DAYS[1], 405, 406, str(files[1]), str(files[2])),
    ]
    assert each_desk.rows(f"SELECT value FROM {kind} ORDER BY date") == [(400,), (406,), (408,)]


@pytest.mark.parametrize("start", [1, 2, 3])
def test_replacing_across_an_ex_date_removes_the_false_return(desk, start):
    desk.load("prices", series([*STORED, 104, 105, 106, 107]))
    desk.load("prices", series(range(100 + start, 109), start), replace=True)
    assert desk.values() == [*range(400, 436, 4)]


def test_replacing_across_an_ex_date_must_reach_the_last_stored_day(desk):
    desk.load("prices", series([*STORED, 104, 105, 106]))
    with pytest.raises(InputError, match="reaches the latest stored day"):
        desk.load("prices", series([102, 103, 104], 2), replace=True)


@pytest.mark.parametrize("wrong", [[40800, 41200], [816, 412], [407, 411]])
def test_wrong_rows_are_replaced_even_at_a_constant_ratio(desk, wrong):
    tail = [] if wrong[0] > 1000 else [416, 420, 424]
    desk.load("prices", series([400, 404, *wrong, *tail]))
    desk.load("prices", series([408, 412, *tail], 2), replace=True)
    assert desk.values() == [*STORED, *tail]


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["{:.2f}", "{:.4f}", "{:.6g}", "{}"])
@pytest.mark.parametrize("seed", range(3))
def test_rounded_downloads_through_splits_and_dividends_keep_the_true_returns(desk, spelling, seed):
    random = np.random.default_rng(seed)
    true = 300 * np.exp(random.normal(0, 0.01, 200).cumsum())
    basis, files = 1.0, []
    for end in range(20, 201, 10):
        basis *= random.choice([1, 1, 0.995, 0.9871, 0.5 if basis > 0.4 else 3])
        files.append(series(map(spelling.format, true[end - 20 : end] * basis), end - 20))
        desk.load("prices", files[-1])
    stored, imports = np.array(desk.values()), desk.count("imports")
    assert np.diff(np.log(stored)) == pytest.approx(np.diff(np.log(true)), abs=3e-4)
    for file in files:
        desk.load("prices", file)
    assert desk.count("imports") == imports


SETTINGS = """
[markets.m]
benchmark = "INDEX"
calendar = "data"
[strategies.s]
market = "m"
window = 20
rebalance = 10
start = 2024-04-08
"""


def test_a_split_in_a_live_run_changes_neither_the_nav_nor_the_next_weights(project):
    returns = np.random.default_rng(1).normal(0.001, 0.01, (60, 6))
    prices = pd.DataFrame(
        200 * np.exp(returns.cumsum(0)), pd.Index(DAYS[:60], name="date"), [*"ABCDEF"]
    )
    project.config.write_text(
        SETTINGS + SETTINGS.replace(".m]", ".n]").replace(".s]", ".t]").replace('"m"', '"n"')
    )

    def load(market, table):
        table.to_csv(project.folder / "p.csv")
        prices.loc[table.index].mean(axis=1).rename("INDEX").to_csv(project.folder / "i.csv")
        project("import", "prices", "p.csv", "--market", market)
        project("import", "indices", "i.csv", "--market", market)

    for market in "mn":
        load(market, prices[:40])
    project("run", "--through", DAYS[39])
    held = project.sql("SELECT symbol FROM v_weights ORDER BY as_of DESC, weight DESC").symbol[0]
    load("m", prices[35:])
    load("n", prices[35:].assign(**{held: prices[held] / 4}))
    project("run", "--through", DAYS[59])

    for query in (
        "SELECT date, nav FROM v_nav WHERE strategy = '{}' ORDER BY 1",
        "SELECT as_of, symbol, weight FROM v_weights WHERE strategy = '{}' ORDER BY 1, 2",
    ):
        unsplit, split = (project.sql(query.format(strategy)) for strategy in "st")
        pd.testing.assert_frame_equal(unsplit, split, check_exact=True)
        assert split.iloc[-1, 0] > DAYS[50]
    assert project.sql("SELECT symbol, ratio FROM v_splices").to_numpy().tolist() == [[held, 4]]


CALM = [49, 49.5, 50, 50.1, 50.7, 50.9]


@pytest.mark.parametrize(
    ("start", "values"), [(2, [50.5, 50.6]), (4, [51.7, 51.9]), (4, [51.7, 51.9, 52])]
)
def test_two_corrected_days_that_happen_to_share_a_ratio_are_no_splice(desk, start, values):
    desk.load("prices", series(CALM))
    with refused("correction", option="replace"):
        desk.load("prices", series(values, start))
    assert desk.load("prices", series(values, start), replace=True).replaced == 2
    assert desk.values() == [*CALM[:start], *values, *CALM[start + len(values) :]]


def test_no_splice_makes_a_correction_of_days_at_one_ratio(desk):
    desk.load("prices", series([*CALM, 51]))
    higher = [round(1.1 * value, 2) for value in CALM[1:]]
    summary = desk.load("prices", series(higher, 1), replace=True)
    assert (summary.replaced, warned(summary)[0]) == (0, "rescaled_left")
    desk.load("prices", series(higher, 1), replace=True, no_splice=True)
    assert desk.values() == [49, *higher, 51]


def test_a_missed_three_for_two_split_is_mended_from_its_day_on(desk):
    desk.load("prices", series([150, 153, 102, 104, 106]))
    desk.load("prices", series([153, 156, 159], 2), replace=True)
    assert desk.values() == [150, 153, 153, 156, 159]


@pytest.mark.parametrize("value", [405, 101.25])
def test_a_day_from_before_a_split_is_corrected_on_either_basis(desk, value):
    desk.load("prices", series(STORED), series([102, 103, 104], 2))
    desk.load("prices", series([value], 1), replace=True)
    assert desk.values() == [400, 405, 408, 412, 416]


@pytest.mark.parametrize("stored", [404, ""], ids=["correction", "gap"])
def test_a_day_from_before_a_dividend_must_show_its_basis(desk, stored):
    desk.load("prices", series([400, stored, 408, 412]), series([387.6, 391.4, 395], 2))
    with refused("correction", option="no_splice"):
        desk.load("prices", series([405], 1), replace=True)
    desk.load("prices", series([400, 405, 408]), replace=True)
    assert desk.values()[:4] == [400, 405, 408, 412]


@pytest.mark.parametrize("adjusted", [91, 93.44])
def test_the_last_plain_close_can_be_corrected(each_desk, adjusted):
    file = f"date,symbol,close,adj close\n{DAYS[0]},A,92,90\n{DAYS[1]},A,{{}},{adjusted}\n".format
    each_desk.load("prices", file(9.344))
    with pytest.raises(InputError, match=r"plain close of 93\.44, but 9\.344 is stored"):
        each_desk.load("prices", file(93.44))
    each_desk.load("prices", file(93.44), replace=True)
    each_desk.load("prices", series([90, adjusted]))
    assert each_desk.rows("SELECT quoted FROM v_prices ORDER BY date") == [(92,), (93.44,)]
    assert each_desk.rows("SELECT old_quoted, new_quoted FROM v_revisions") == [(9.344, 93.44)]


def test_a_split_that_brings_no_new_day_still_brings_its_quote(desk):
    desk.load("prices", series(STORED))
    desk.load("prices", series([100, 101, 102, 103]))
    assert desk.rows("SELECT value, quoted FROM v_prices ORDER BY date")[-1] == (412, 103)
