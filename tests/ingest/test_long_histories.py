"""Many days of a fund in one import: in any order and packing, and with no limit on their rows."""

import zipfile

import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms import constituents
from subset_ssd.ingest.reading import columns, limits
from subset_ssd.store import import_writer
from tests.ingest.desk import DAYS
from tests.ingest.funds import made_up_fund, published, scale, since


@pytest.fixture
def fund():
    """With a split, a leaver and a joiner."""
    fund = scale(made_up_fund(), "AAA", 2, shares=2, price=0.5)
    return fund[~since(fund, "BBB", 4) & ((fund["symbol"] != "CCC") | since(fund, "CCC", 3))]


def stored(desk, market):
    views = {
        "v_index_weights": "date, symbol, weight",
        "v_prices": "date, symbol, value",
        "v_events": "date, symbol, ratio",
    }
    queries = (f"SELECT {c} FROM {view} WHERE market = '{market}'" for view, c in views.items())
    return [*(sorted(desk.rows(q)) for q in queries), *(desk.members(d, market) for d in DAYS[:6])]


def test_the_rows_of_an_import_have_no_limit(desk, fund, monkeypatch):
    monkeypatch.setattr(limits, "LIST_ROWS", 20)
    summary = desk.load("constituents", published(fund), with_prices=True)
    assert summary.added == len(desk.prices()) == len(fund)


def test_rows_in_any_order_and_in_small_parts_store_the_same(desk, fund, monkeypatch):
    desk.load("constituents", published(fund), with_prices=True)
    monkeypatch.setattr(columns, "_CELLS", 30)
    monkeypatch.setattr(constituents, "_IN_MEMORY", 10)
    monkeypatch.setattr(import_writer, "_BATCH_ROWS", 20)
    shuffled = published(fund.sample(frac=1, random_state=0))
    desk.load("constituents", shuffled, into="parts", with_prices=True)
    assert stored(desk, "parts") == stored(desk, "m")
    assert stored(desk, "m")[2] == [(DAYS[2], "AAA", 2)]


def test_a_folder_or_a_zip_of_daily_files_stores_what_one_long_file_does(desk, fund):
    (folder := desk.folder / "daily").mkdir()
    with zipfile.ZipFile(desk.folder / "daily.zip", "w") as archive:
        for name, text in {f"{day}.csv": published(fund, day) for day in range(6)}.items():
            archive.write(desk.file(text, f"daily/{name}"), name)
        archive.write(desk.file(b"\0", "daily/.DS_Store"), ".DS_Store")
    for market, given in {
        "m": published(fund),
        "f": folder,
        "z": desk.folder / "daily.zip",
    }.items():
        desk.load("constituents", given, into=market, with_prices=True)
    assert stored(desk, "f") == stored(desk, "z") == stored(desk, "m")


def test_a_fault_in_a_zip_names_its_file_and_nothing_is_stored(desk, fund):
    with zipfile.ZipFile(path := desk.folder / "daily.zip", "w") as archive:
        archive.writestr("a.csv", published(fund, 0))
        archive.writestr("b.csv", published(fund, 1).replace(DAYS[1], "soon", 1))
    with pytest.raises(InputError) as refusal:
        desk.load("constituents", path)
    assert refusal.value.finding.place == (str(path / "b.csv"), 2)
    assert desk.count("constituents") == 0


@pytest.mark.parametrize(
    ("limit", "words"), [("LINES_OF_ONE_DAY", "holdings on one day"), ("SYMBOLS", "different")]
)
def test_too_many_holdings_are_refused_by_name(desk, fund, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match=f"over 10 {words}"):
        desk.load("constituents", published(fund))


def test_a_file_that_is_too_large_is_refused_before_any_is_read(desk, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="packed or unpacked"):
        desk.load("constituents", "no,table\n", "1\n" * 100)
