import gzip
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest

from subset_ssd.clock import utc_now
from subset_ssd.errors import DatabaseError, SubsetSSDError
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.sources.inbox import import_inbox
from subset_ssd.settings import Market
from subset_ssd.store.database import Database
from tests.ingest.desk import series


def land(desk, name, content, age=600):
    path = desk.folder / "inbox" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    desk.file(content, path)
    os.utime(path, (time.time() - age,) * 2)
    return path


def collect(desk, database=None, **options):
    market = Market(benchmark="X", inbox=desk.folder / "inbox", inbox_options=options)
    import_inbox(database or desk.database, "m", market, utc_now)


def names(desk, folder):
    return sorted(path.name for path in (desk.folder / "inbox" / folder).glob("*"))


def test_a_split_that_cannot_be_spliced_raises_an_alert(desk):
    land(desk, "prices/a.csv", "date,A\n2024-03-04,100\n2024-03-05,101\n", age=900)
    land(desk, "prices/b.csv", "date,A\n2024-03-06,25.2\n")
    collect(desk)
    ((kind, message),) = desk.rows("SELECT kind, message FROM v_alerts")
    assert kind == "price_jump" and "A -75% on 2024-03-06" in message
    assert desk.values() == [100, 101, 25.2]


def test_the_options_apply_only_to_the_files_that_have_their_columns(desk):
    land(
        desk, "prices/a.csv", "date,Papel,close,board\n2024-03-04,A,5,EQ\n2024-03-04,A,9,N2\n", 900
    )
    land(desk, "today.csv", series([6], 1))
    collect(desk, map={"symbol": "Papel"}, where="board!=N2")
    assert desk.values() == [5, 6]


def test_files_are_imported_by_kind_and_moved(desk):
    land(desk, "prices/a.csv", series([5, 6]), age=900)
    land(desk, "2024-indices.csv", series([100], symbol="X"), age=800)
    land(desk, "sectors/a.csv", "symbol,sector\nA,Oil\n")
    land(desk, "today.csv", "date,A\n03/06/2024,7\n")
    collect(desk, date_order="mdy", negative_means_non_member=True)
    assert (desk.values(), desk.count("indices"), desk.count("sectors")) == ([5, 6, 7], 1, 1)
    assert len(names(desk, "done")) == 4 and not names(desk, "prices")


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("prices/bad.csv", series([0]), "line 2: A on"),
        ("bad.csv", series([5]), "folder of its kind"),
        ("prices/bad.csv", "date,A\n03/04/2024,5\n", "set `date_order` under [markets.m.inbox"),
        ("indices/bad.csv", "date,close\n2024-03-04,5\n", "name the file like AAPL.csv"),
        ("prices/bad.csv", series([5], symbol="X"), "X is the market's benchmark"),
    ],
)
def test_a_bad_file_is_rejected_with_its_reason_and_an_alert(desk, name, content, reason):
    land(desk, name, content, age=900)
    land(desk, "prices/good.csv", series([5], symbol="B"))
    collect(desk)
    assert names(desk, "rejected") == ["bad.csv", "bad.csv.reason.txt"]
    assert reason in (desk.folder / "inbox/rejected/bad.csv.reason.txt").read_text()
    ((kind, message),) = desk.rows("SELECT kind, message FROM alerts")
    assert kind == "file_rejected" and reason in message
    assert names(desk, "done") == ["good.csv"]


@pytest.mark.parametrize(
    ("name", "content", "age", "quiet"),
    [
        ("a.csv.part", series([5]), 600, 3),
        ("a.csv", series([5]), 0, 300),
        ("a.csv", series([5, 123.45])[:-5], 5, 3),
        ("a.csv.gz", gzip.compress(series([5]).encode(), mtime=0)[:-9], 5, 3),
    ],
)
def test_a_file_that_is_still_being_written_is_left(desk, name, content, age, quiet):
    path = land(desk, f"prices/{name}", content, age)
    collect(desk, quiet_seconds=quiet)
    assert path.exists() and desk.count("imports") == desk.count("alerts") == 0


def test_a_file_that_has_just_come_is_waited_for(desk):
    land(desk, "prices/a.csv", series([5]), age=0)
    collect(desk, quiet_seconds=0.2)
    assert desk.values() == [5]


def test_a_file_that_grows_while_it_is_read_is_left(desk, monkeypatch):
    path, read = land(desk, "prices/a.csv", series([5])), PriceImport.read

    def read_then_grow(self, table):
        read(self, table)
        path.write_text(series([5, 6]))

    monkeypatch.setattr(PriceImport, "read", read_then_grow)
    collect(desk)
    assert path.exists() and desk.count("prices") == 0


def test_a_database_outage_rejects_nothing(desk):
    path = land(desk, "prices/a.csv", series([5]))
    with socket.socket() as deaf, pytest.raises(DatabaseError):
        deaf.bind(("127.0.0.1", 0))
        collect(desk, Database(f"postgresql://127.0.0.1:{deaf.getsockname()[1]}/down"))
    assert path.exists() and not names(desk, "rejected")


def test_an_end_between_storing_and_moving_loses_and_doubles_nothing(desk, monkeypatch):
    def fail(*_):
        raise OSError("the disk is gone")

    for name, value in [("good.csv", 5), ("bad.csv", 0)]:
        land(desk, f"prices/{name}", series([value]))
        with monkeypatch.context() as patch, pytest.raises(SubsetSSDError, match="disk is gone"):
            patch.setattr(Path, "rename", fail)
            collect(desk)
        collect(desk)
    assert desk.count("imports") == desk.count("alerts") == 1
    assert (names(desk, "done"), len(names(desk, "rejected"))) == (["good.csv"], 2)


def test_several_collectors_take_each_file_once(each_desk):
    for day in range(6):
        land(each_desk, f"prices/{day}.csv", series([50 + day], day))
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(collect, [each_desk] * 3))
    assert each_desk.count("imports") == len(names(each_desk, "done")) == 6


def test_a_stop_leaves_the_files_for_next_time(desk):
    path, stop = land(desk, "prices/a.csv", series([5]), age=0), Event()
    stop.set()
    import_inbox(desk.database, "m", Market(benchmark="X", inbox=path.parents[1]), utc_now, stop)
    assert path.exists()


def test_run_imports_the_inbox_first(sqlite_project, desk):
    sqlite_project.config.write_text(
        '[markets.m]\nbenchmark = "X"\ninbox = "inbox"\n[strategies.s]\nmarket = "m"\n'
    )
    land(desk, "prices/a.csv", series([5]))
    sqlite_project("run", code=None)
    assert desk.values() == [5]


def test_an_undated_list_that_would_not_reach_the_present_is_rejected(desk):
    desk.load("members", "date,symbol\n2024-01-02,A\n2024-01-02,B\n")
    land(desk, "members/today.csv", "symbol\nA\nC\n")
    collect(desk)
    assert "Add a date column" in (desk.folder / "inbox/rejected/today.csv.reason.txt").read_text()
    assert (desk.members("2023-01-02"), desk.members("2024-06-03")) == ("", "A B")


def test_constituents_come_first_and_events_last_whenever_they_landed(desk):
    land(desk, "events/a.csv", "date,symbol,event,ratio\n2024-03-05,B,split,2\n", age=900)
    land(desk, "constituents_prices.csv", series([5, 6]), age=800)
    land(desk, "FUND_holdings.csv", "date,symbol,weight\n2024-03-04,A,0.6\n2024-03-04,B,0.4\n")
    collect(desk)
    imports = desk.rows("SELECT kind, unattended FROM imports ORDER BY id")
    assert imports == [("constituents", 1), ("prices", 1), ("events", 1)]


@pytest.mark.parametrize(("delisted", "folder"), [("03-06", "done"), ("03-07", "rejected")])
def test_a_price_of_zero_is_left_out_once_the_stock_is_delisted(desk, delisted, folder):
    land(desk, "prices/a.csv", "date,A,B\n2024-03-04,100,50\n2024-03-05,101,51\n", age=900)
    land(desk, "prices/zero.csv", "date,A,B\n2024-03-06,0,52\n")
    land(desk, "events/e.csv", f"date,symbol,event,amount\n2024-{delisted},A,delisting,0\n")
    collect(desk)
    assert "zero.csv" in names(desk, folder)
    assert desk.values() == [100, 101, 50, 51] + [52] * (folder == "done")


def test_a_rejected_file_of_unknown_kind_is_offered_as_prices_and_as_indices(desk):
    land(desk, "today.csv", "date,A\n03/04/2024,5\n")
    collect(desk)
    reason = (desk.folder / "inbox/rejected/today.csv.reason.txt").read_text()
    assert all(words in reason for words in ("taken for", "import prices", "import indices"))


def test_a_folder_within_attributes_takes_full_lists_dated_by_their_names(desk):
    land(desk, "attributes/barred/2024-03-04.txt", "A\nTYPO\n", age=990)
    land(desk, "attributes/barred/list_20240305.csv", "")
    land(desk, "attributes/barred/05.03.2024.csv", "A\n")
    land(desk, "attributes/esg.csv", "symbol,carbon\nA,5\n")
    land(desk, "prices/a.csv", series([6]))
    collect(desk)
    query = "SELECT attribute, date, symbol, value FROM v_attributes ORDER BY 1, 2, 3"
    assert desk.rows(query) == [
        ("barred", "2024-03-04", None, "no"),
        ("barred", "2024-03-04", "A", "yes"),
        ("barred", "2024-03-04", "TYPO", "yes"),
        ("barred", "2024-03-05", None, "no"),
        ("carbon", None, "A", "5"),
    ]
    alerts = dict(desk.rows("SELECT kind, message FROM v_alerts"))
    assert {*alerts} == {"list_unmatched", "file_rejected"}
    assert alerts["list_unmatched"].endswith(": TYPO") and "05.03.2024" in alerts["file_rejected"]


def test_the_command_for_a_rejected_list_has_its_name_and_date(desk):
    land(desk, "attributes/barred/a_2024-03-04.txt", "A\n", age=990)
    land(desk, "attributes/barred/b_2024-03-04.txt", "B\n")
    collect(desk)
    ((message,),) = desk.rows("SELECT message FROM v_alerts WHERE kind = 'file_rejected'")
    assert all(flag in message for flag in ("--list barred", "--effective 2024-03-04", "--replace"))


def test_a_second_currency_raises_an_alert(desk):
    land(desk, "prices/a.csv", "date,A\n2024-03-04,10 USD\n2024-03-05,9 EUR\n")
    collect(desk)
    assert desk.rows("SELECT kind FROM v_alerts") == [("currency_switched",)]


def test_exchange_rates_have_a_folder(desk):
    land(desk, "fx/rates.csv", "date,from,to,rate\n2024-03-04,EUR,USD,1.08\n")
    land(desk, "fx/wide.csv", "date,JPY\n2024-03-04,160\n")
    collect(desk)
    assert desk.rows("SELECT pair, rate FROM v_fx") == [("EUR/USD", 1.08)]
    ((message,),) = desk.rows("SELECT message FROM v_alerts")
    assert "set `base`" in message
