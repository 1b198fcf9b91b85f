import pytest

from tests.markets import small_market


@pytest.fixture
def market(sqlite_project):
    market = small_market(days=45)
    market.load(sqlite_project)
    market.configure(sqlite_project)
    return market


@pytest.mark.smoke
def test_the_table_has_each_strategy_and_the_benchmark(sqlite_project, market):
    market.configure(sqlite_project, **{"[red]one\x1b[0m": {}, "two": {"cost_bps": 10}})
    result = sqlite_project("replay")
    lines = result.out.splitlines()
    figures = sqlite_project.sql("SELECT * FROM v_performance ORDER BY run_id").iloc[1]
    assert lines[0] == "Out of sample from 2021-02-02 to 2021-03-09" and result.err == ""
    assert [line.split()[0] for line in lines[-3:]] == [r"[red]one\x1b[0m", "two", "INDEX"]
    net, gross = f"{figures.final_value:.3f}", f"{figures.gross_final_value:.3f}"
    assert lines[-2].split()[2:5] == [net, gross, f"{figures.cagr:.2%}"]


def test_each_replay_is_a_new_run_over_its_own_dates(sqlite_project, market):
    sqlite_project("replay")
    sqlite_project("replay", "--start", "2021-02-13", "--end", "2021-02-21")
    runs = sqlite_project.sql("SELECT first_date, last_date, status, is_latest FROM v_runs")
    assert runs.values.tolist() == [
        ["2021-02-02", "2021-03-09", "complete", False],
        ["2021-02-16", "2021-02-19", "complete", True],
    ]


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (["mian"], {}, "unknown strategy 'mian' (did you mean 'main'?)"),
        (["--start", "2021-01-20"], {}, "Start on 2021-02-02 or later"),
        (["--start", "1999-01-01"], {}, "Start on 2021-02-02 or later"),
        (["--start", "9999-12-31"], {}, "9999-12-31"),
        (["--start", "2021-03-01", "--end", "2021-02-10"], {}, "nothing to replay"),
        (["--end", "02/03/2021"], {}, "YYYY-MM-DD"),
        ([], {"market": {"benchmark": "INDX"}}, "no index 'INDX' (did you mean 'INDEX'?)"),
        ([], {"market": {"calendar": "NOWHERE"}}, "unknown calendar"),
        ([], {"market": {"sectors": {"Enrgy": {}}}}, "'Enrgy' (did you mean 'ENERGY'?)"),
        ([], {"market": {"sectors": {"Energy": {}}}}, "H1 has the unknown sector 'HEALTH'"),
        ([], {"good": {}, "bad": {"exclude": ["ZZZ"]}}, "bad: market 'test' has no symbol"),
    ],
)
def test_bad_input_gets_one_message_and_stores_nothing(
    sqlite_project, market, arguments, settings, message
):
    market.configure(sqlite_project, **settings)
    result = sqlite_project("replay", *arguments, code=2)
    assert message in result.err and result.out == ""
    assert sqlite_project.sql("SELECT * FROM v_runs").empty


def test_init_writes_settings_and_never_overwrites_edited_ones(sqlite_project):
    assert "subset-ssd init" in sqlite_project("replay", code=2).err
    sqlite_project("init")
    assert "no market 'main'" in sqlite_project("replay", code=2).err
    sqlite_project.config.write_text("# mine")
    sqlite_project("init", code=2)
    assert sqlite_project.config.read_text() == "# mine"


def test_a_market_that_differs_only_in_case_is_not_created(sqlite_project, market):
    market.configure(sqlite_project)
    refusal = sqlite_project("import", "prices", "prices.csv", "--market", "TEST", code=2)
    assert "spells this market 'test'" in refusal.err
    assert sqlite_project.sql("SELECT name FROM markets").name.tolist() == ["test"]


def test_quarter_end_passes_over_the_other_months(sqlite_project):
    market = small_market()
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"rebalance": "quarter-end"})
    sqlite_project("replay")
    decided = sqlite_project.sql("SELECT as_of FROM v_rebalances ORDER BY 1").as_of
    assert decided.tolist() == ["2021-02-02", "2021-03-31"]
