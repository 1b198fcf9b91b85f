"""Funds' files exactly as they were collected: late, repeated, monthly, and in Spanish."""

import re
import shlex
import shutil

import pandas as pd
import pytest

from tests.daemon.clockwork import serving
from tests.markets import assert_same_results, live_run_id, nav_of, replay, results
from tests.real_data import load_ivv, spans

pytestmark = pytest.mark.slow

START, END = "2025-12-31", "2026-08-20"
SETTINGS = f"""
[markets.spx]
benchmark = "SP500"
sectors = "constituents"
missing_days = "skip"
inbox = "inbox"
inbox_options = {{ with_prices = true, redate = true, quiet_seconds = 0 }}

[strategies.tracker]
market = "spx"
model = "index"
start = {START}

[strategies.core]
market = "spx"
start = {START}
max_tracking_error = 0.02
max_active_weight = 0.01

[service]
poll_seconds = 86400
retry_seconds = 86400
grace_hours = 120
"""
ROUTINE = ("rebalance_stored", "days_skipped", "recovered", "restated")


@pytest.fixture
def data(shared_data):
    return shared_data / "data"


def load_history(project, data):
    load_ivv(project, data / "ivv", years=2025)
    project.config.write_text(SETTINGS)


def drop_each_day(project, data, service, last):
    """A file comes in the morning of its date, and the index's level in the evening."""
    index = pd.read_csv(data / "ivv_2026/SP500.csv", dtype=str, index_col=0)
    files = {
        str(pd.Timestamp(path.name[:8]).date()): path for path in data.glob("ivv_2026/files/*")
    }
    for day in sorted(day for day in {*files, *index.index} if day <= last):
        service.until(f"{day} 09:00")
        if day in files:
            shutil.copy(files[day], project.folder / "inbox/constituents")
        service.until(f"{day} 17:30")
        if day in index.index:
            index.loc[[day]].to_csv(project.folder / f"inbox/indices/{day}.csv")
        service.until(f"{day} 18:30")
        yield day


def alerts(project, after=0):
    rows = project.sql(f"SELECT * FROM v_alerts WHERE alert_id > {after} ORDER BY alert_id")
    return rows[~rows.kind.isin(ROUTINE)]


def assert_follows_the_index(project, data, end):
    query = "SELECT final_value, benchmark_final_value FROM v_performance WHERE run_id = {}"
    [[value, index]] = project.sql(query.format(live_run_id(project, "tracker"))).to_numpy()
    first, last = (
        pd.read_csv(data / folder / "SP500.csv", index_col=0).SP500[day]
        for folder, day in (("ivv", START), ("ivv_2026", end))
    )
    assert (index, value) == (pytest.approx(last / first), pytest.approx(index, rel=5e-4))


# The first days have a file that comes twice, and a spin-off. The whole has three gaps in the
# files, one of them a week long, and a takeover that the events lack.
@spans(
    "last end gaps raised",
    short=("2026-01-09", "2026-01-08", 0, []),
    whole=(END, END, 3, ["data_overdue", "data_overdue", "possible_merger"]),
)
def test_late_files_land_on_their_closes_and_give_the_replay(
    project, data, last, end, gaps, raised
):
    load_history(project, data)
    project("import", "events", data / "ivv_2026/events.csv", "--market", "spx")
    with serving(project, f"{START} 19:00") as service:
        list(drop_each_day(project, data, service, last))

    expected = pd.read_csv(data / "ivv_2026/dates.csv").drop_duplicates("close")[1:]
    expected = expected[expected.close <= end]
    lists = project.sql(f"SELECT date, file FROM v_lists WHERE date > '{START}' ORDER BY date")
    assert [*zip(lists.file.str[-15:], lists.date, strict=True)] == [*expected.itertuples(False)]
    rebalances = project.sql("SELECT status, eligible FROM v_rebalances")
    assert set(rebalances.status) == {"ok"} and rebalances.eligible.min() > 450
    assert_follows_the_index(project, data, end)
    for strategy in ("tracker", "core"):
        live = live_run_id(project, strategy)
        assert nav_of(project, live).index[-1] == end
        assert_same_results(results(project, live), results(project, replay(project, strategy)))
        query = f"SELECT * FROM v_alerts WHERE kind = 'days_skipped' AND strategy = '{strategy}'"
        assert len(project.sql(query)) == gaps
    assert sorted(alerts(project).kind) == raised


MISSING_EVENTS = [
    ("possible_spinoff", "VSNTV"),
    ("possible_spinoff", "BDX"),
    ("possible_spinoff", "VGNT"),
    ("possible_merger", "CTRA"),
    ("possible_spinoff", "FDX"),
    ("identifier_changed", "HON"),
    ("possible_spinoff", "MBGL"),
    ("possible_merger", "AVB"),
]


@spans(
    "last end missing",
    short=("2026-01-09", "2026-01-08", MISSING_EVENTS[:1]),
    whole=(END, END, MISSING_EVENTS),
)
def test_each_missing_event_raises_an_alert_whose_remedy_works(
    sqlite_project, data, last, end, missing
):
    project, known = sqlite_project, pd.read_csv(data / "ivv_2026/events.csv", dtype=str)
    load_history(project, data)
    seen, asked = 0, []

    def follow(message):
        arguments = shlex.split(re.search("`subset-ssd ([^`]+)`", message)[1])
        if "PARENT" in message:  # The person looks it up.
            row = known[[child in message for child in known.other_symbol.fillna("?")]].iloc[0]
            arguments = [
                a.replace("PARENT", row.symbol).replace("RATIO", row.ratio) for a in arguments
            ]
        project(*arguments)

    with serving(project, f"{START} 19:00") as service:
        for _ in drop_each_day(project, data, service, last):
            while len(new := alerts(project, seen)):
                seen = new.alert_id.max()
                for kind, message in new[new.kind != "data_overdue"][
                    ["kind", "message"]
                ].to_numpy():
                    follow(message)
                    asked += [(kind, message.split()[1])] * (kind != "restatement_due")

    assert asked == missing
    assert_follows_the_index(project, data, end)
    assert project.sql(f"SELECT * FROM v_findings WHERE is_open AND date > '{START}'").empty


@pytest.mark.parametrize("first", ["constituents", "indices"])
def test_without_redate_no_misdated_list_is_valued_until_the_remedy_is_run(project, data, first):
    load_history(project, data)
    dates = pd.read_csv(data / "ivv_2026/dates.csv").drop_duplicates("close")[1:15]
    given = {
        "constituents": [*(data / "ivv_2026/files" / name for name in dates.file), "--with-prices"],
        "indices": [data / "ivv_2026/SP500.csv"],
    }
    for kind in sorted(given, key=lambda kind: kind != first):
        project("import", kind, *given[kind], "--market", "spx")
    project("run", "--through", dates.close.max(), code=1)
    assert set(project.sql("SELECT date FROM v_nav").date) == {START}
    misdated = project.sql("SELECT * FROM v_findings WHERE code = 'list_misdated' ORDER BY date")
    assert misdated.message.str.extract(r"closes of (\S+),")[0].tolist() == dates.close.tolist()

    [message] = alerts(project).query("kind == 'list_misdated'").message
    project(*shlex.split(re.search("`subset-ssd ([^`]+)`", message)[1]))
    project("run", "--through", dates.close.max())
    assert nav_of(project, live_run_id(project, "core")).index.tolist() == [START, *dates.close]


def test_monthly_lists_replay_beside_a_daily_index(project, data):
    market = '[markets.mx]\nbenchmark = "MXX"\ncalendar = "XMEX"\nmissing_days = "skip"\n'
    project.config.write_text(f'{market}[strategies.t]\nmarket = "mx"\nmodel = "index"')
    files = sorted(data.glob("naftrac/files/*"))
    project("import", "constituents", *files, "--market", "mx", "--with-prices")
    project("import", "indices", data / "naftrac/MXX.csv", "--market", "mx")
    figures = project("replay", "--json").json()[0]
    assert (figures["days"], figures["final_value"]) == (60, pytest.approx(1.078, abs=0.003))
    assert figures["cagr"] == pytest.approx(figures["final_value"] ** (1 / 4.98) - 1, abs=1e-4)
    assert 0.15 < figures["volatility"] < 0.25
    assert project.sql("SELECT * FROM v_events WHERE event = 'split'").empty
    assert project.sql("SELECT * FROM v_findings WHERE code LIKE 'list%'").empty
