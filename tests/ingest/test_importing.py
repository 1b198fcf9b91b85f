"""All or nothing, what is refused, what is reported, and the limits."""

import gzip
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging import spool
from subset_ssd.ingest.merging.importing import import_files
from subset_ssd.ingest.reading import limits
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS, refused, series

NYSE = Market(benchmark="X")
NOISE = np.random.default_rng(0).normal(0, 0.01, 100).round(4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (series([5, 0]), r"\.csv, line 3: A on 2024-03-05: '0' cannot be a price"),
        (series([50, -51]), "line 3: A on 2024-03-05.*--negative-means-non-member"),
        (series([5, "5..1"]), "line 3: A on 2024-03-05: '5..1' is not a number"),
        (series([5, "inf"]), "'inf' is not a number"),
        (series([5]) + "2024-03-04,6\n", "line 3: A on 2024-03-04 is 6, but 5 on line 2"),
        (series([5]) + "2999-03-04,6\n", "line 3: A on 2999-03-04: that day is in the future"),
        (series([5]) + "2024-02-30,6\n", "line 3: '2024-02-30' is not a date"),
        (series([5]) + ",6\n", "line 3: has no date"),
        (series([5, "1,234.5"]), "line 3: has 3 cells, but the header has 2"),
        ("date,A,B\n2024-03-04,1,2\n2024-03-05,1", "line 3: has 2 cells, but the header has 3"),
        (series([5, '"6', 7]), "line 3: a quotation mark is never closed"),
        (series([5.5, '"6,5"']), "line 3.*does not have a decimal point, as '5.5' on line 2 has"),
        ("date,A\n13/01/2024,5\n01/16/2024,5\n", "line 3.*another order"),
        (series([5]) + series([6], 1, "B"), "several tables.*--table 1 .* or --table 2"),
        ("date,symbol,close\n2024-03-04,A,5\n2024-03-04,,6\n", "line 3: has a value but no symbol"),
        ("date,symbol,close,adj close\n2024-03-04,A,5,\n", "a close but no adjusted close"),
        ("2024-03-04,5\n2024-03-05,6\n", "needs a header"),
        (series(NOISE), "returns, not prices"),
        (series(1 + NOISE), "returns, not prices"),
        (series(["1.2%", "0.3%"]), "returns, not prices"),
        ("date,symbol,return\n2024-03-04,A,0.01\n", "returns, not prices"),
        (",Market,Size\n202401,1.5,-0.5\n202402,2.5,1\n", "monthly returns"),
        (series([5], symbol="A" * 3000), "over 200 characters"),
        ("", "is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_takes_the_good_one_with_it(
    desk, content, message
):
    with pytest.raises(InputError, match=message):
        desk.load("prices", series([1, 2], symbol="GOOD"), content)
    assert desk.count("markets") == desk.count("prices") == desk.count("imports") == 0


def test_returns_do_not_pass_as_the_authors_signs(desk):
    with refused(option="returns"):
        desk.load("prices", series(NOISE[NOISE != 0]), negative_means_non_member=True)


def test_a_day_is_refused_until_its_exchange_has_closed(desk):
    def load(hour):
        now = datetime(2024, 3, 4, hour, tzinfo=UTC)
        return desk.load("prices", series([5]), market=NYSE, clock=lambda: now)

    with pytest.raises(InputError, match="has not closed yet"):
        load(20)
    assert load(21).added == 1


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (series([100, 101, 25.2]), "unadjusted split: A -75% on 2024-03-06"),
        (series([7, *[8] * 12, 9]), "flat stretches: A for 12 days from 2024-03-05"),
        ("date,A\n2024-03-29,5\n", "market is closed: A has 1, from Friday 2024-03-29"),
        ("date,A\n" + "".join(f"{day},{n + 50}\n" for n, day in enumerate(DAYS[:25:5])), "weekly"),
    ],
)
def test_doubtful_data_is_stored_and_reported(desk, content, warning):
    summary = desk.load("prices", content, market=NYSE)
    (line,) = summary.warnings.lines()
    assert warning in line
    assert summary.added == desk.count("prices") > 0


def test_a_jump_from_the_stored_rows_is_reported(desk):
    desk.load("prices", series([100, 101]))
    assert "A -50% on 2024-03-06" in desk.load("prices", series([50.5], 2)).warnings.lines()[0]


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("prices", series([5, 6])),
        ("indices", series([5, 6])),
        ("rates", series([0.051, 0.052])),
        ("sectors", "symbol,sector\nA,X\nA,Y\nB,\n"),
        ("members", "date,symbol\n2020-01-02,A\n2020-01-02,B\n2021-01-04,B\n"),
        ("targets", "sector,target\nX,0.4\nY,0.6\n"),
    ],
)
def test_a_dry_run_and_a_repeat_change_nothing(each_desk, kind, content):
    foreseen = each_desk.load(kind, content, dry_run=True)
    assert each_desk.count("markets") == 0
    assert each_desk.load(kind, content).added == foreseen.added > 0
    again = each_desk.load(kind, content, replace=True)
    assert (again.added, again.replaced, each_desk.count("imports")) == (0, 0, 1)


def test_files_of_one_import_may_not_contradict_each_other(desk):
    with pytest.raises(InputError, match="in another file of this import"):
        desk.load("prices", series([5, 6]), series([5, 7]), replace=True)


def test_a_failure_while_writing_stores_nothing(each_desk):
    def fail_at_the_end(share):
        if share == 1:
            raise KeyboardInterrupt

    wide = "date," + ",".join(f"S{n}" for n in range(300)) + "\n"
    wide += "".join(f"{day}{f',{n + 100}' * 300}\n" for n, day in enumerate(DAYS))
    with pytest.raises(KeyboardInterrupt):
        import_files(
            each_desk.database, "m", "prices", [each_desk.file(wide)], progress=fail_at_the_end
        )
    assert each_desk.count("prices") == each_desk.count("imports") == 0


def test_an_import_that_another_overtakes_is_compared_again(each_desk):
    rival = [series([400, 404])]

    def overtake(share):
        if rival:
            each_desk.load("prices", rival.pop())

    import_files(
        each_desk.database,
        "m",
        "prices",
        [each_desk.file(series([100, 101, 102]))],
        progress=overtake,
    )
    assert each_desk.values() == [400, 404, 408]


@pytest.mark.slow
def test_processes_importing_at_once_store_each_row_once(each_desk, project):
    file = each_desk.file(series(range(100, 300)))
    command = project.command_line("import", "prices", file, "--market", "m")
    racers = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [racer.wait() for racer in racers] == [0, 0]
    assert (each_desk.count("prices"), each_desk.count("imports")) == (200, 1)


def test_rows_spooled_in_many_runs_come_back_whole(desk, monkeypatch):
    monkeypatch.setattr(spool, "_RUN_LENGTH", 1)
    expected = {(f"S{n}", day): 100 + n + d for n in range(300) for d, day in enumerate(DAYS[:3])}
    lines = [f"{day},{symbol},{value}\n" for (symbol, day), value in expected.items()]
    desk.load("prices", *("date,symbol,close\n" + "".join(lines[part::7]) for part in range(7)))
    assert desk.prices() == expected


def test_limits_are_refused_by_name(desk, monkeypatch):
    with pytest.raises(InputError, match="over 50,000 columns"):
        desk.load("prices", "date" + ",A" * 50_000)
    with pytest.raises(InputError, match="line of over 4 MiB"):
        desk.load("prices", b"1," * 2**22)
    with (huge := desk.folder / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2 GiB"):
        desk.load("prices", huge)
    with pytest.raises(InputError, match="over 200,000 rows for one symbol"):
        desk.load("prices", "date,A\n" + "2024-03-04,5\n" * 200_001)
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="packed or unpacked"):
        desk.load("prices", gzip.compress(b"1\n" * 2**20))


def test_the_command_needs_no_settings_and_says_what_it_understood(sqlite_project, desk):
    file = desk.file("Datum;Schluss\n13.03.2024;1,5\n")
    command = ("import", "indices", file, "--market", "m", "--symbol", "dax")
    said = sqlite_project(*command, "--dry-run").out
    assert "1 symbol, 2024-03-13 to 2024-03-13: 1 added" in said
    assert "decimal comma" in said and "order dmy" in said and "nothing was stored" in said
    assert sqlite_project(*command, "--json").json()["added"] == 1
    assert desk.rows("SELECT symbol, value FROM v_indices") == [("DAX", 1.5)]
    assert (
        "No such file" in sqlite_project("import", "rates", "absent", "--market", "m", code=2).err
    )
    assert "--unit applies to" in sqlite_project(*command, "--unit", "percent", code=2).err


@pytest.mark.parametrize("header", ["target", "Weight", "Target %", "target,Energy", "value"])
def test_a_column_of_targets_is_not_taken_for_a_sector(sqlite_project, header):
    cells = ",0.5" * len(header.split(","))
    (sqlite_project.folder / "a.csv").write_text(f"date,{header}\n2021-01-04{cells}\n")
    command = "import", "targets", "a.csv", "--market", "m"
    assert "does not name their sector" in sqlite_project(*command, code=2).err


def test_value_may_be_a_sector_among_others(sqlite_project):
    (sqlite_project.folder / "a.csv").write_text("date,Growth,Value\n2021-01-04,0.5,0.5\n")
    assert "2 sectors" in sqlite_project("import", "targets", "a.csv", "--market", "m").out
