import pytest

from subset_ssd.ingest.sources.datasets import authors
from subset_ssd.settings import load_settings
from tests.ingest.servers import serving

OWN = '# Mine.\n[markets.own]\nbenchmark = "X"\n[strategies.subset-scaled]\nmarket = "own"\n'


def test_the_sample_loads_twice_beside_the_users_own_settings(sqlite_project, desk):
    sqlite_project.config.write_text(OWN)
    assert "hindsight" in sqlite_project("dataset", "sample").out
    written = sqlite_project.config.read_text()
    sqlite_project("dataset", "sample")
    assert sqlite_project.config.read_text() == written and written.startswith(OWN)
    assert load_settings(sqlite_project.config).rules("sample-subset-scaled").market == "sample"
    assert desk.count("imports") == 3
    assert desk.on("sectors", "2020-01-02", "sample").keys() == {
        s for s, _ in desk.prices("sample")
    }


def test_other_settings_for_the_same_market_are_left_alone(sqlite_project, desk):
    sqlite_project.config.write_text(own := OWN.replace("own", "sample"))
    assert "--config" in sqlite_project("dataset", "sample", code=2).err
    assert (sqlite_project.config.read_text(), desk.count("prices")) == (own, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ff49", "sp500"])
def test_the_settings_are_the_papers(sqlite_project, shared_data, name):
    folder = shared_data / "data" / name
    said = sqlite_project("dataset", name, "--from", folder).out
    assert load_settings(sqlite_project.config) == load_settings(folder / "strategies.toml")
    assert ("is not the authors' price file" in said) == (name == "sp500")


@pytest.mark.parametrize("tail", [b"", b"\n"])
def test_a_download_must_match_its_checksum(sqlite_project, desk, shared_data, monkeypatch, tail):
    def answer(request):
        return 200, {}, (shared_data / "data" / "ff49" / request.path[1:]).read_bytes() + tail

    with serving(answer) as address:
        monkeypatch.setattr(authors, "ADDRESS", address)
        result = sqlite_project("dataset", "ff49", "--download", code=1 if tail else 0)
    assert ("checksum" in result.err) == bool(tail)
    assert desk.count("prices") == (0 if tail else 49 * 1319)


def test_a_failed_download_names_the_other_way(sqlite_project, monkeypatch):
    with serving(lambda request: (404, {}, b"")) as address:
        monkeypatch.setattr(authors, "ADDRESS", address)
        assert "--from DIR" in sqlite_project("dataset", "sp500", "--download", code=1).err
    assert not sqlite_project.config.exists()
