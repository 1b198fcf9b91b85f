"""Kills and races during imports of statements and flows lose nothing and double nothing."""

import multiprocessing
import os
import signal
import sys
from itertools import count

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import Engine, Pool, event

from tests.daemon.processes import PATIENCE
from tests.markets import small_market

forking = multiprocessing.get_context("fork")
KINDS = ("positions", "flows")
OPENING_CASH, FEE = 1_000_000, 25


class Client:
    """An account that pays in, pays a fee and buys some of each stock, every day."""

    def __init__(self, project):
        market = small_market(days=45, per_sector=2)
        self.project, self.inbox = project, project.folder / "inbox"
        self.closes = market.prices.iloc[21:]
        self.days = list(self.closes.index)
        self.deposits = pd.Series(10_000.0 * np.arange(len(self.days)), self.days)
        spent = 10 * self.closes.sum(axis=1) + FEE
        self.cash = OPENING_CASH + (self.deposits - spent).cumsum()
        self.shares = pd.Series(10 * np.arange(1, len(self.days) + 1), self.days)

        market.load(project)
        inbox = {"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}, "calendar": "data"}
        market.configure(project, market=inbox)
        project.config.write_text(f'{project.config.read_text()}\n[accounts.a]\nstrategy = "main"')
        self.run = "run", "--through", market.days[-1]
        project(*self.importing("positions", self.days[0]))
        project(*self.run)

    def write(self, folder, kind, day, more=0):
        """With `more`, the file is another account of the same day, in every row."""
        if kind == "positions":
            rows = [f"{day},{symbol},{self.shares[day] + more}" for symbol in self.closes]
            lines = ["date,symbol,shares", *rows, f"{day},$CASH,{self.cash[day] + more}"]
        else:
            rows = [f"{day},{self.deposits[day] + more},", f"{day},{-FEE - more},fee"]
            lines = ["date,amount,kind", *rows]
        path = folder / kind / "a" / f"{day}-{more}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([*lines, ""]))
        return path

    def importing(self, kind, day, more=0):
        return "import", kind, self.write(self.project.folder, kind, day, more), "--account", "a"

    def stored(self, kind, day):
        """The day's figures, smallest first."""
        query = f"SELECT amount AS figure FROM v_account_flows WHERE date = '{day}'"
        if kind == "positions":
            query = (
                f"SELECT shares AS figure FROM positions WHERE date = '{day}' "
                f"UNION ALL SELECT cash FROM v_account_statements WHERE date = '{day}'"
            )
        return sorted(self.project.sql(query).figure)

    def whole(self, kind, day, more=0):
        """What `stored` gives once the file is in."""
        figures = [self.deposits[day] + more, -FEE - more]
        if kind == "positions":
            figures = [*[self.shares[day] + more] * self.closes.shape[1], self.cash[day] + more]
        return pytest.approx(sorted(figures), rel=1e-12)

    def files(self, folder):
        return sorted(path.name for path in (self.inbox / folder).rglob("*.csv"))

    def assert_valued_through(self, last):
        """By the views, each day's value and return are those of the client's own sums."""
        ours = self.project.sql("SELECT * FROM v_account_values ORDER BY date").set_index("date")
        assert list(ours.index) == self.days
        value = (self.shares * self.closes.sum(axis=1) + self.cash)[:last]
        nav = ((value - self.deposits[:last]) / value.shift()).fillna(1).cumprod()
        np.testing.assert_allclose(ours.value[:last], value, rtol=1e-12)
        np.testing.assert_allclose(ours.nav[:last], nav, rtol=1e-12)
        assert not ours.is_break.any()


@pytest.fixture
def client(project):
    return Client(project)


def start(project, arguments, prepare):
    """A real process. It is forked with its imports done, as starting Python takes a second."""

    def work():
        prepare()
        result = project(*arguments, code=None)
        print(result.err, file=sys.stderr)
        sys.exit(result.code)

    process = forking.Process(target=work, daemon=True)
    process.start()
    return process


def exit_code(process):
    process.join(PATIENCE)
    return process.exitcode


def is_killed(project, arguments, moment):
    """SIGKILL the command at that moment, if it lasts so long.

    Each transaction that writes has two moments: just before its commit, and just after.
    """
    moments, writes = count(), []

    def note_write(_connection, _cursor, statement, *_):
        if statement.startswith(("INSERT", "UPDATE", "DELETE")):
            writes.append(statement)

    def before_commit(*_):
        if writes and next(moments) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def after_commit(*_):
        before_commit()
        writes.clear()

    def prepare():
        event.listen(Engine, "after_cursor_execute", note_write)
        event.listen(Engine, "commit", before_commit)
        event.listen(Pool, "checkin", after_commit)

    code = exit_code(start(project, arguments, prepare))
    assert code in (0, -signal.SIGKILL)
    return code != 0


def race(project, commands):
    """The exit codes of commands that all begin at once."""
    barrier = forking.Barrier(len(commands))
    racers = [start(project, arguments, barrier.wait) for arguments in commands]
    return [exit_code(racer) for racer in racers]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "other"), [KINDS, KINDS[::-1]])
def test_a_killed_import_stores_all_or_nothing_and_can_be_repeated(client, kind, other):
    project, outcomes = client.project, set()
    for moment, day in enumerate(client.days[1:]):
        project(*client.importing(other, day))
        if not is_killed(project, client.importing(kind, day), moment):
            break
        if stored := client.stored(kind, day):
            assert stored == client.whole(kind, day)
            project(*client.run)  # Nobody need know that the import did not get to the figures.
            client.assert_valued_through(day)
        outcomes.add(bool(stored))
        project(*client.importing(kind, day))
        assert client.stored(kind, day) == client.whole(kind, day)
        client.assert_valued_through(day)
    else:
        pytest.fail("the days ran out before the moments")
    assert outcomes == {False, True}


@pytest.mark.slow
def test_the_cycle_after_a_killed_one_takes_each_file_of_the_inbox_once(client):
    project, outcomes = client.project, set()
    for moment, day in enumerate(client.days[1:]):
        for kind in KINDS:
            client.write(client.inbox, kind, day)
        if not is_killed(project, client.run, moment):
            break
        outcomes.add(sum(bool(client.stored(kind, day)) for kind in KINDS))
        project(*client.run)
        for kind in KINDS:
            assert client.stored(kind, day) == client.whole(kind, day)
        assert len(client.files("done")) == len(client.files("")) == 2 * (moment + 1)
        client.assert_valued_through(day)
    else:
        pytest.fail("the days ran out before the moments")
    assert outcomes == {0, 1, 2}
    assert set(project.sql("SELECT kind FROM v_alerts").kind) == {"rebalance_stored"}


@pytest.mark.slow
def test_imports_that_race_on_the_same_files_and_on_other_days_all_succeed(client):
    days = client.days[1:3]
    commands = [client.importing(kind, day) for kind in KINDS for day in days]
    assert race(client.project, commands * 2) == [0] * 8
    for kind in KINDS:
        assert [client.stored(kind, day) for day in days] == [client.whole(kind, d) for d in days]
    client.assert_valued_through(days[-1])


@pytest.mark.slow
def test_of_racing_imports_that_disagree_one_is_stored_and_the_others_are_refused(client):
    for kind in KINDS:
        for day in client.days[1:3]:
            codes = race(client.project, [client.importing(kind, day, more) for more in range(3)])
            assert sorted(codes) == [0, 2, 2]
            assert client.stored(kind, day) == client.whole(kind, day, codes.index(0))


@pytest.mark.slow
def test_cycles_that_race_on_an_inbox_take_or_reject_each_file_once(client):
    *agreed, disputed = client.days[1:7]
    for kind in KINDS:
        for day in agreed:
            client.write(client.inbox, kind, day)
        for more in (0, 1):
            client.write(client.inbox, kind, disputed, more)
    assert race(client.project, [client.run] * 3) == [0] * 3
    assert (len(client.files("done")), len(client.files("rejected"))) == (12, 2)
    for kind in KINDS:
        assert [client.stored(kind, d) for d in agreed] == [client.whole(kind, d) for d in agreed]
        assert client.stored(kind, disputed) in [client.whole(kind, disputed, m) for m in (0, 1)]
    client.assert_valued_through(agreed[-1])
    assert len(client.project.sql("SELECT * FROM v_alerts WHERE kind = 'file_rejected'")) == 2
