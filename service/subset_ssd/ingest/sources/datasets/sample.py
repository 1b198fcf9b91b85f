"""The 20 stocks and the S&P 500 index that the skfolio package ships."""

import gzip
from datetime import date
from importlib.util import find_spec
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.options import Kind
from subset_ssd.ingest.sources.datasets.settings_text import Dataset

CAVEAT = (
    "These 20 stocks were picked with hindsight, and their prices include dividends while the "
    "index does not. Both flatter any strategy."
)
_FIRST_YEAR = "2016"
_STOCKS = {
    "CONSUMER DISCRETIONARY": ["BBY", "HD"],
    "CONSUMER STAPLES": ["KO", "PEP", "PG", "WMT"],
    "ENERGY": ["CVX", "RRC", "XOM"],
    "FINANCIALS": ["BAC", "JPM"],
    "HEALTH CARE": ["JNJ", "LLY", "MRK", "PFE", "UNH"],
    "INDUSTRIALS": ["GE"],
    "INFORMATION TECHNOLOGY": ["AAPL", "AMD", "MSFT"],
}
SAMPLE = Dataset(
    "sample",
    "20 stocks picked with hindsight. Each sector's target is its share of the 20.",
    "SP500",
    {sector: (None, len(stocks) / 20) for sector, stocks in _STOCKS.items()},
    start=date(2017, 12, 29),
    rebalance='"month-end"',
)


def files(folder: Path) -> dict[Kind, Path]:
    """Write the sample's files into `folder`. skfolio is slow to import, and is only looked up."""
    package = find_spec("skfolio")
    shipped = (
        Path(package.origin).parent / "datasets" / "data" if package and package.origin else None
    )
    if shipped is None or not (shipped / "sp500_dataset.csv.gz").is_file():
        raise InputError(
            "the sample needs the `sample` extra: pip install '.[sample]' in the checkout"
        )
    made: dict[Kind, Path] = {
        "prices": folder / "sp500_dataset.csv",
        "indices": folder / "sp500_index.csv",
    }
    for path in made.values():
        with gzip.open(shipped / f"{path.name}.gz", "rt", encoding="utf-8") as lines:
            path.write_text(next(lines) + "".join(line for line in lines if line >= _FIRST_YEAR))
    made["sectors"] = folder / "sectors.csv"
    rows = [f"{stock},{sector}\n" for sector, stocks in _STOCKS.items() for stock in stocks]
    made["sectors"].write_text("symbol,sector\n" + "".join(rows))
    return made
