"""Statements and flows come by hand or through the inbox, whole, once, and in any order."""

import random

import pandas as pd
import pytest
from prometheus_client import generate_latest

from subset_ssd import InputError, connect
from subset_ssd.clock import utc_now
from subset_ssd.daemon.health import read_health
from subset_ssd.settings import load_settings
from tests.accounts.bank import CASH, OPENED, SHARES, Bank, flows, quoted_market, statement
from tests.commands import Project
from tests.markets import import_events

NEXT, LAST = "2021-02-04", "2021-03-09"


def stored(bank):
    tables = "statements", "positions", "flows", "account_revisions"
    return [len(bank.project.sql(f"SELECT 1 FROM {table}")) for table in tables]


def test_a_repeat_changes_nothing_and_a_correction_needs_replace_and_is_kept(project):
    bank = Bank(project, quoted_market(25)).start()
    for expected in ("1 added", "1 unchanged"):
        assert expected in bank.positions(OPENED).out
        assert expected in bank.flows(f"{NEXT},100,", f"{NEXT},100,", f"{NEXT},-5,fee").out
    assert "E1 is 999, not 1,000" in bank.positions(OPENED, SHARES | {"E1": 999}, code=2).err
    assert "--replace" in bank.flows(f"{NEXT},100,", code=2).err
    assert stored(bank) == [1, 3, 3, 0] and bank.values.flow[NEXT] == 200
    bank.positions(OPENED, SHARES | {"E1": 999}, CASH, "--replace")
    bank.flows(f"{NEXT},100,", flags=["--replace"])
    assert bank.values.value[NEXT] == pytest.approx(bank.worth(NEXT, SHARES | {"E1": 999}) + 100)
    query = "SELECT symbol, old_value, new_value FROM v_revisions WHERE account = 'smith'"
    revised = project.sql(query).fillna(0).to_numpy().tolist()
    assert sorted(revised) == [["$CASH", 200, 100], ["E1", 1000, 999], ["fee", -5, 0]]


@pytest.mark.parametrize(
    ("kind", "texts", "flags", "message"),
    [
        ("positions", [statement(OPENED, SHARES, 1)], ["--account", "smyth"], "mean 'smith'"),
        ("positions", [statement(OPENED, SHARES, 1)], ["--market", "test"], "--account"),
        ("positions", ["symbol,shares\nE1,5\n$CASH,1\n"], [], "--effective"),
        ("positions", [f"date,symbol,shares\n{OPENED},E1,5\n"], [], "--cash"),
        ("positions", [statement(OPENED, SHARES, n) for n in (1, 2)], [], f"differ for {OPENED}"),
        ("positions", [statement(OPENED, SHARES, 1), "date,symbol\n"], [], "shares"),
        ("positions", [statement("2190-01-04", SHARES, 1)], [], "still to come"),
        ("positions", [statement(OPENED, SHARES, 1)], ["--cash", "nan"], "--cash"),
        ("positions", [statement(OPENED, SHARES, 1)], ["--with-prices"], "--with-prices"),
        ("flows", [flows(f"{NEXT},5,"), flows(f"{NEXT},6,")], [], f"differ for {NEXT}"),
        ("flows", [f"Date,Action,Symbol,Amount\n{NEXT},Buy,E1,-500\n"], [], "activity"),
        ("flows", [flows(f"{NEXT},5,")], ["--cash", "5"], "--cash"),
        ("prices", ["date,E1\n2021-03-10,5\n"], ["--market", "test"], "--account"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_stored(bank, kind, texts, flags, message):
    paths = [bank.write(text) for text in texts]
    done = bank.project("import", kind, *paths, "--account", "smith", *flags, code=2)
    assert message in done.err and stored(bank) == [0, 0, 0, 0]


def test_a_statement_can_be_withdrawn_and_is_kept_on_record(bank):
    bank.positions(OPENED)
    before = bank.values
    bank.positions(NEXT, {"T4": 1}, 5)
    command = "remove", "positions", "--account", "smith", "--date"
    bank.project(*command, NEXT, "--date", LAST, code=2)
    assert stored(bank) == [2, 4, 0, 0]
    bank.project(*command, NEXT)
    pd.testing.assert_frame_equal(bank.values, before)
    assert not bank.findings() and "T4" in set(bank.project.sql("SELECT * FROM v_revisions").symbol)
    bank.project(*command, OPENED)
    assert bank.values.empty and bank.holdings.empty


def test_a_dry_run_stores_nothing(bank):
    assert "1 added" in bank.positions(OPENED, SHARES, CASH, "--dry-run").out
    assert stored(bank) == [0, 0, 0, 0] and bank.project.sql("SELECT * FROM v_accounts").empty


def test_the_inbox_takes_an_accounts_files_by_their_folder_only(bank):
    inbox = bank.project.folder / "inbox"
    bank.write(statement(OPENED, SHARES, CASH), "inbox/positions/smith")
    undated = "".join(f"{symbol},{shares}\n" for symbol, shares in SHARES.items())
    path = inbox / "positions" / "smith" / f"holdings_{NEXT}.csv"
    path.write_text(f"symbol,shares\n{undated}$CASH,{CASH + 5000}\n")
    bank.write(flows(f"{NEXT},5000,"), "inbox/flows/smith")
    bank.write(statement(OPENED, SHARES, 1), "inbox/positions/jones")
    bank.write(flows(f"{NEXT},1,"), "inbox/flows")
    bank.run()
    assert stored(bank) == [2, 6, 1, 0] and bank.values.flow[NEXT] == 5000
    assert len(bank.alerts("file_rejected")) == 2 and bank.alerts("account_break").empty
    bank.write(statement(OPENED, SHARES, 1), "inbox/positions/smith")
    bank.run()
    reason = bank.alerts("file_rejected").iloc[-1]
    assert "--account smith --replace" in reason and bank.values.cash[OPENED] == CASH


def test_a_warning_that_nobody_reads_raises_one_alert(bank):
    bank.positions(OPENED)
    for day in (NEXT, "2021-02-05"):
        bank.write(flows(f"{day},25,fee"), "inbox/flows/smith")
    bank.run()
    assert len(bank.alerts("account_file")) == 1 and bank.values.cash[LAST] == CASH + 50


def arrivals(bank, days):
    """Everything that happens to an account, each as a function that makes it known."""
    split, traded = {"E1": 2000, "H1": 2000, "T1": 3000}, {"E1": 1500, "NEW": 2000, "T1": 3000}
    return [
        lambda: bank.positions(OPENED),
        lambda: bank.positions("2021-02-11", split, CASH + 5000, accrued=80),
        lambda: bank.positions("2021-02-21", split, CASH + 9000),
        lambda: bank.positions("2021-03-02", traded, CASH + 30_000),
        lambda: bank.flows("2021-02-06,5000,", "2021-02-17,80,income"),
        lambda: bank.flows("2021-02-20,100,", "2021-03-04,-2000,"),
        lambda: import_events(bank.project, "2021-02-10,E1,split,2,,"),
        lambda: import_events(bank.project, "2021-02-24,H1,merger,1,NEW,"),
        *(lambda day=day: bank.run(day, code=None) for day in days),
    ]


def figures(bank):
    """The run's own days depend on which events it knew of, and are left out."""
    bank.run(code=None)
    return bank.values.drop(columns="model_nav"), bank.holdings.drop(columns="model_weight")


@pytest.mark.slow
def test_the_order_of_statements_flows_events_and_runs_changes_no_figure(tmp_path):
    results = []
    for seed in range(5):
        (folder := tmp_path / str(seed)).mkdir()
        bank = Bank(Project.on_sqlite(folder), quoted_market())
        prices = bank.market.prices
        prices.loc["2021-02-10":, "E1"] /= 2
        prices.loc["2021-02-24":, "NEW"] = prices.H1["2021-02-24":]
        prices.loc["2021-02-24":, "H1"] = None
        bank.market.sectors["NEW"] = "Health"
        bank.start(through=OPENED)
        steps = arrivals(bank, bank.market.days[22::5] if seed else [])
        if seed:
            random.Random(seed).shuffle(steps)
        for step in steps:
            step()
        results.append((*figures(bank), bank.findings()))
    values, holdings, findings = results[0]
    assert values.index[-1] == LAST and findings == [("2021-02-19", "account_break")]
    for other in results[1:]:
        pd.testing.assert_frame_equal(other[0], values, check_exact=True)
        pd.testing.assert_frame_equal(other[1], holdings, check_exact=True)
        assert other[2] == findings


def test_a_cycle_with_nothing_new_writes_nothing(bank):
    bank.positions(OPENED)
    before = bank.project.sql("SELECT * FROM accounts")
    bank.run()
    pd.testing.assert_frame_equal(bank.project.sql("SELECT * FROM accounts"), before)


def test_status_the_metrics_and_python_show_each_account(project):
    bank = Bank(project, quoted_market(25)).start(smith={}, jones={})
    bank.positions(OPENED)
    bank.positions(NEXT, SHARES, CASH + 5000)
    value = bank.values.value.iloc[-1]
    assert f"{value:,.2f}" in project("status", code=None).out
    [run] = project("status", "--json", code=None).json()
    states = {each["account"]: (each["status"], each["value"]) for each in run["accounts"]}
    assert states == {"smith": ("break", value), "jones": ("waiting", None)}
    health = read_health(project.url, load_settings(project.config), utc_now(), None, None)
    assert 'subset_ssd_account_open_breaks{account="smith"} 1.0' in generate_latest(health).decode()
    with connect(project.url) as database:
        account = database.account("smith")
        assert database.accounts.value.tolist() == [value]
        assert account.nav.tolist() == bank.values.nav.tolist()
        assert (1 + account.returns).prod() == pytest.approx(account.nav.iloc[-1])
        assert account.holdings.set_index("symbol").shares.to_dict() == SHARES
        assert account.findings.code.tolist() == ["account_break"] and account.limits.empty
        with pytest.raises(InputError, match="did you mean 'smith'"):
            database.account("smyth")
