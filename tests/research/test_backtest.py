"""A backtest is a replay: the same checks, the same run, the same numbers."""

import gc
import subprocess
import sys
import tempfile
import tomllib

import pandas as pd
import pytest

from subset_ssd import InputError, SolveError, backtest, connect
from tests.markets import TARGETS, import_table, replay, small_market
from tests.real_data import load_ff49
from tests.research.conftest import arguments_of


def assert_same_run(ours, theirs):
    assert len(ours.weights) > 1
    assert ours.nav.index.equals(theirs.nav.index)
    assert (ours.nav - theirs.nav).abs().max() <= 1e-12
    pd.testing.assert_frame_equal(ours.weights, theirs.weights, rtol=0, atol=1e-12)
    pd.testing.assert_series_equal(ours.performance, theirs.performance, check_names=False)


def replayed(project):
    run_id = replay(project)
    return connect(project.url).run(run_id)


def index_weights_of(market):
    values = market.prices.iloc[[0, 30, 60]] * [*range(1, 13)]
    return values.div(values.sum(axis=1), axis=0)


def import_weights(project, weights):
    rows = weights.rename_axis(columns="symbol").stack().rename("weight").reset_index()
    import_table(project, "constituents", rows)


@pytest.mark.slow
@pytest.mark.parametrize("calendar", ["data", "XNYS"])
def test_it_matches_the_replay_of_the_same_files(sqlite_project, calendar):
    market = small_market(days=130)  # With 31 May 2021, a holiday, on which the calendars differ.
    settings = {"cost_bps": 10, "execution_lag": 1, "max_weight": 0.3, "exclude": ["T1"]}
    market.load(sqlite_project)
    market.configure(sqlite_project, market={"calendar": calendar}, main=settings)
    named = {} if calendar == "data" else {"calendar": calendar}
    assert_same_run(backtest(**arguments_of(market), **settings, **named), replayed(sqlite_project))


@pytest.mark.smoke
def test_it_needs_only_prices_and_a_benchmark(sqlite_project, arguments):
    market = small_market(days=65)
    market.sectors, market.settings = {}, {}
    market.load(sqlite_project)
    market.configure(sqlite_project)
    result = backtest(arguments["prices"], arguments["benchmark"], window=20)
    assert_same_run(result, replayed(sqlite_project))


@pytest.mark.slow
def test_members_events_rates_and_dated_targets_match_their_imports(sqlite_project):
    market = small_market()
    days = market.days
    market.prices.loc[days[50] :, "T2"] /= 2
    market.prices.loc[days[70] :, "H1"] = None
    members = market.prices.notna()
    members.loc[: days[45], "E1"] = members.loc[days[55] :, "T3"] = False
    events = pd.DataFrame(
        [
            {"date": days[50], "symbol": "T2", "event": "split", "ratio": 2},
            {"date": days[70], "symbol": "H1", "event": "delisting", "amount": 0},
        ]
    ).reindex(columns=["date", "symbol", "event", "ratio", "other_symbol", "amount"])
    targets = pd.DataFrame({"Energy": [0.4], "Health": [0.3], "Tech": [0.3]}, [days[50]])
    targets = pd.concat([pd.DataFrame(TARGETS, [days[0]]), targets]).rename_axis("Date")
    rates = pd.Series([0.02, 0.03], pd.Index([days[0], days[40]], name="Date"), name="rate")
    extras = {"members": members, "events": events, "targets": targets, "rates": rates}
    market.load(sqlite_project)
    for kind, table in extras.items():
        import_table(sqlite_project, kind, table)
    market.configure(sqlite_project)

    result = backtest(**arguments_of(market) | extras)

    assert_same_run(result, replayed(sqlite_project))
    assert result.view("events")["symbol"].tolist() == ["T2", "H1"]
    assert set(result.sector_weights.query("sector == 'Energy'")["target"]) == {0.2, 0.4}
    assert result.rebalances["eligible"].tolist()[:3] == [11, 11, 11]


@pytest.mark.slow
@pytest.mark.parametrize(
    "mandate", [{"model": "index"}, {"max_tracking_error": 0.02, "max_active_weight": 0.05}]
)
def test_index_weights_match_imported_constituents_and_give_the_targets(sqlite_project, mandate):
    market = small_market()
    weights = index_weights_of(market)
    market.load(sqlite_project)
    import_weights(sqlite_project, weights)
    market.configure(sqlite_project, market={"sectors": "constituents"}, main=mandate)
    given = arguments_of(market) | {"targets": None, "sector_indices": None}

    result = backtest(**given, index_weights=weights, **mandate)

    assert_same_run(result, replayed(sqlite_project))
    assert result.active_weights["active_weight"].abs().max() <= 0.05 + 1e-9


def test_a_sector_can_have_its_own_bounds(arguments):
    result = backtest(**arguments, sector_bounds={"Energy": (0.19, 0.19)})
    energy = result.sector_weights.query("sector == 'Energy'")
    assert energy["weight"].tolist() == pytest.approx([0.19] * 3)


def test_start_and_end_take_any_kind_of_date(arguments):
    end = pd.Timestamp("2021-03-10 23:00", tz="America/New_York")
    result = backtest(**arguments, start=pd.Timestamp("2021-02-10").to_datetime64(), end=end)
    assert list(result.nav.index[[0, -1]].strftime("%F")) == ["2021-02-10", "2021-03-10"]


def test_it_leaves_no_file(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("SUBSET_SSD_DB", "from-the-environment.db")
    result = backtest(**arguments)
    gc.collect()
    assert len(result.nav) == 45
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_with_db_each_set_of_data_keeps_to_itself(arguments, usual, project):
    fewer = arguments | {"prices": arguments["prices"].drop(columns="T1") * 2}
    results = [
        backtest(**given, db=project.url, name=name)
        for name, given in (("all", arguments), ("fewer", fewer), ("again", arguments))
    ]
    assert_same_run(results[0], usual)
    assert_same_run(results[1], backtest(**fewer))
    assert results[0].market == results[2].market != results[1].market
    with connect(project.url) as stored:
        assert_same_run(stored.run("again"), usual)
    assert "Reproduced" in project("explain", "fewer", "--date", "2021-02-26", "--verify").out


def test_bad_input_leaves_no_database(arguments, tmp_path):
    with pytest.raises(InputError, match="window of 100"):
        backtest(**arguments | {"window": 100, "start": "2021-02-02"}, db=tmp_path / "kept.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost_bp": 10}, r"no keyword 'cost_bp' \(did you mean 'cost_bps'\?\)"),
        ({"sector": {}}, "did you mean 'sectors'"),
        ({"index_weight": {}}, "did you mean 'index_weights'"),
        ({"max_weight": 5}, r"max_weight: .* 0\.1 is 10%"),
        ({"end": "soon"}, "end: write the date as YYYY-MM-DD"),
        ({"start": "2030-01-01"}, "nothing to replay"),
        ({"exclude": "T9"}, "no symbol to exclude called 'T9'"),
        ({"max_tracking_error": 0.02}, "needs the index's weights.*Pass `index_weights`"),
        ({"sector_bounds": {"Tech": 0.5}}, r"Tech needs \(lower, upper\)"),
        ({"events": [("2021-03-01", "T1", "splat")]}, "did you mean 'split'"),
        ({"sectors": None}, "targets needs `sectors`"),
        ({"targets": {"Energy": 0.5, "Teck": 0.5}}, "'TECK' .did you mean 'TECH'"),
        (
            {"targets": {"Energy": 0.5, "Tech": 0.5}},
            "H1 has the unknown sector 'HEALTH'.*`targets`",
        ),
        ({"targets": {"Energy": -1, "Tech": 1}}, "Energy.*cannot be a weight"),
        ({"events": [{"date": "2021-03-01", "symbol": "T1", "event": "split"}]}, "2021-03-01, T1"),
    ],
)
def test_a_wrong_argument_is_named(arguments, change, message):
    with pytest.raises(InputError, match=message):
        backtest(**arguments | change)


def test_a_run_that_cannot_go_on_is_an_error_and_not_a_short_result(arguments):
    arguments["prices"].loc["2021-03-01", ["E1", "E2"]] = None
    with pytest.raises(InputError, match=r"no price on 2021-03-01 .*E1, E2.*`ready_share`"):
        backtest(**arguments)


def test_a_run_that_never_buys_is_an_error(arguments):
    with pytest.raises(SolveError, match=r"every rebalance failed.*capped at 1%"):
        backtest(**arguments, max_weight=0.01, end="2021-02-04")


def test_progress_shows_when_asked_for_and_not_in_a_pipe(arguments, capsys):
    backtest(**arguments)
    assert capsys.readouterr() == ("", "")
    backtest(**arguments, progress=True)
    out, err = capsys.readouterr()
    assert (out, "Rebalancing" in err, "100%" in err) == ("", True, True)


def test_solve_loads_no_database_and_no_scheduler():
    code = "from subset_ssd import solve; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "highspy" in loaded
    assert not {"sqlalchemy", "apscheduler"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "final_value", "sharpe", "assets"),
    [
        ("subset-scaled", 2.0789, 0.825, 27.45),
        ("subset-unscaled", 1.9753, 0.773, 28.78),
        ("standard-scaled", 2.1139, 0.817, 12.52),
        ("standard-unscaled", 1.7182, 0.644, 12.42),
    ],
)
def test_it_gives_table_4_of_the_paper(
    shared_data, sqlite_project, strategy, final_value, sharpe, assets
):
    folder = shared_data / "data/ff49"
    prices, levels, tags = (
        pd.read_csv(folder / f"marketDataFF{part}.csv", index_col=0)
        for part in ("", "_EW_benchmarks", "_tags")
    )
    settings = tomllib.loads((folder / "strategies.toml").read_text())
    sectors = settings["markets"]["ff49"]["sectors"]

    result = backtest(
        prices,
        levels["EW"],
        sectors=tags,
        targets={name: sector["target"] for name, sector in sectors.items()},
        sector_indices={name: levels[sector["index"]] for name, sector in sectors.items()},
        **settings["strategies"][strategy],
    )

    figures = result.performance
    assert figures["final_value"] == pytest.approx(final_value, abs=5e-5)
    assert figures["sharpe"] == pytest.approx(sharpe, abs=5e-4)
    assert figures["mean_assets"] == pytest.approx(assets, abs=5e-3)
    load_ff49(sqlite_project, shared_data)
    rows = sqlite_project.given("replay", "--json").json()
    [run_id] = [row["run_id"] for row in rows if row["strategy"] == strategy]
    assert_same_run(result, connect(sqlite_project.url).run(run_id))


def test_an_error_keeps_its_finding_and_advises_no_flag(arguments):
    with pytest.raises(InputError, match="Give fractions") as raised:
        backtest(**arguments | {"rates": 4.5})
    finding = raised.value.finding
    assert (finding.code, finding.remedy.option) == ("ambiguous_unit", "unit")
    assert finding.place.file.startswith("rates") and "--" not in str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shaped",
    [
        lambda frame: frame.set_index("symbol").rename_axis(None),
        lambda frame: frame.set_index("symbol")["carbon"],
        lambda frame: frame,
        lambda frame: frame.melt("symbol", var_name="attribute"),
        lambda frame: frame.set_axis(pd.to_datetime(["2021-01-04"] * 2)),
        lambda frame: frame.assign(date=pd.Timestamp("2021-01-04")).set_index(["date", "symbol"]),
    ],
)
def test_attributes_have_symbols_as_their_index_or_are_shaped_like_a_file(shaped):
    frame = pd.DataFrame({"symbol": ["T1", "T2"], "carbon": [1 / 3, 1.234]})
    result = backtest(**arguments_of(small_market(days=23)), attributes=shaped(frame))
    stored = result.view("attributes")[["symbol", "attribute", "number"]]
    assert stored.to_numpy().tolist() == [["T1", "carbon", 1 / 3], ["T2", "carbon", 1.234]]
