"""Known data sets: their files go through the ordinary import, and their settings are written."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import import_files
from subset_ssd.ingest.reading.options import Kind, ReadOptions
from subset_ssd.ingest.reading.summary import Remarks, Summary
from subset_ssd.ingest.sources.datasets import authors, sample
from subset_ssd.ingest.sources.datasets.settings_text import with_market, write_settings
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import NOT_THE_AUTHORS


@dataclass(frozen=True)
class Loaded:
    summaries: dict[Kind, Summary]
    strategies: list[str]
    caveat: str


def load_dataset(
    database: Database,
    name: str,
    config: Path,
    *,
    folder: Path | None = None,
    download: bool = False,
    prices: Path | None = None,
) -> Loaded:
    """Load `sample`, `ff49` or `sp500` as the market of that name, and add it to `config`."""
    if name != "sample" and download == (folder is not None):
        raise InputError(f"dataset {name} needs either --from DIR or --download")
    known = sample.SAMPLE if name == "sample" else authors.DATASETS[name]
    text, strategies = with_market(config, known)
    with TemporaryDirectory(prefix="subset-ssd-") as scratch:
        if name == "sample":
            files, caveat = sample.files(Path(scratch)), sample.CAVEAT
        else:
            if download:
                authors.download(name, Path(scratch), with_prices=prices is None)
            files, caveat = authors.files(name, folder or Path(scratch), prices)
        summaries = {}
        for kind, path in files.items():
            options = ReadOptions(negative_means_non_member=(name, kind) == ("sp500", "prices"))
            foreign = caveat and kind == "prices" and name != "sample"
            source = f"dataset {name}: {path.name}{NOT_THE_AUTHORS if foreign else ''}"
            summaries[kind] = import_files(database, name, kind, [path], options, source=source)
            if name == "sample" or not caveat:  # Their jumps are known to be real.
                summaries[kind].warnings = Remarks()
    write_settings(config, text)
    return Loaded(summaries, strategies, caveat)
