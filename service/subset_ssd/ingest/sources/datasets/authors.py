"""The data that Valle, Beasley and Meade published with their paper."""

import hashlib
from datetime import date
from pathlib import Path

from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.ingest.reading.options import Kind
from subset_ssd.ingest.sources.datasets.settings_text import Dataset

ADDRESS = (
    "https://raw.githubusercontent.com/cristianoarbex/subsetSSDData/"
    "e936b2bdd744ee09a0440b36a575efe07b175faa"
)
FILES: dict[str, dict[Kind, str]] = {
    "ff49": {
        "prices": "marketDataFF.csv",
        "indices": "marketDataFF_EW_benchmarks.csv",
        "sectors": "marketDataFF_tags.csv",
    },
    "sp500": {
        "prices": "marketDataUS.csv",
        "indices": "marketDataUS_benchmarks.csv",
        "sectors": "marketDataUS_tags.csv",
    },
}
# Git's own checksums of the files at that commit.
BLOBS = {
    "marketDataFF.csv": "ca16738896e0668d6125105b3c6a359af0e9a3d6",
    "marketDataFF_EW_benchmarks.csv": "54c83568699884d4447c6ac39812b7ac87aeeff5",
    "marketDataFF_tags.csv": "47a7af8509dd9092bd90183fb1aac644e59f8005",
    "marketDataUS_benchmarks.csv": "77232797377fe555d6022e32658509ed9267d521",
    "marketDataUS_tags.csv": "e447c6a759b50915f466b400478d4e6495fca36f",
    "marketDataUS.csv": "99ba423557efaef9c128d4ff45fcc21680dd7f76",
}

_LARGEST_BYTES = 2**26

# Sector: its index in ff49, its index in sp500, and its weight in the paper's Table 1.
_SECTORS = {
    "TECHNOLOGY": ("TECHNOLOGY", "SPTECHNOLOGY", 0.26),
    "HEALTHCARE": ("HEALTHCARE", "SPHEALTHCARE", 0.145),
    "FINANCIALS": ("FINANCIALS", "SPFINANCIALS", 0.129),
    "CONSUMER CYCLICALS": ("CDISCRETIONARY", "SPCONSUMERDISC", 0.099),
    "INDUSTRIALS": ("INDUSTRIALS", "SPINDUSTRIALS", 0.086),
    "TELECOMMUNICATIONS SERVICES": ("COMMUNICATIONS", "SPCOMMUNICATIONS", 0.082),
    "CONSUMER NON CYCLICALS": ("CSTAPLES", "SPCONSUMERSTAP", 0.074),
    "ENERGY": ("ENERGY", "SPENERGY", 0.045),
    "UTILITIES": ("UTILITIES", "SPUTILITIES", 0.029),
    "BASIC MATERIALS": ("MATERIALS", "SPMATERIALS", 0.026),
    "REAL ESTATE": (None, "SPREALESTATE", 0.025),
}
DATASETS = {
    "ff49": Dataset(
        "ff49",
        "49 Fama-French industries, as in the paper's Table 4. Financials include real estate.",
        "EW",
        {name: (index, target) for name, (index, _, target) in _SECTORS.items() if index}
        | {"FINANCIALS": ("FINANCIALS", 0.154)},
        start=date(2018, 12, 31),
        rebalance="21",
    ),
    "sp500": Dataset(
        "sp500",
        "The S&P 500, with the settings behind the paper's Table 2.",
        "SP500",
        {name: (index, target) for name, (_, index, target) in _SECTORS.items()},
        start=date(2018, 12, 31),
        rebalance="21",
    ),
}


def files(name: str, folder: Path, prices: Path | None) -> tuple[dict[Kind, Path], str]:
    """The data set's files in a folder, and a caveat if the prices are not the authors'."""
    found = {kind: folder / file for kind, file in FILES[name].items()}
    for kind in ("indices", "sectors"):
        if not found[kind].is_file():
            raise InputError(f"{folder} has no {found[kind].name}")
    if prices is None and not found["prices"].is_file():
        others = sorted(set(folder.glob("*.csv")) - {folder / file for file in BLOBS})
        others = [path for path in others if _is_wide(path)]
        if len(others) != 1:
            raise InputError(
                f"{folder} has no {found['prices'].name}. Name the prices with --prices."
            )
        prices = others[0]
    path = found["prices"] = prices or found["prices"]
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if (
        path.stat().st_size < _LARGEST_BYTES
        and _blob(path.read_bytes()) == BLOBS[FILES[name]["prices"]]
    ):
        return found, ""
    return (
        found,
        f"{path.name} is not the authors' price file, so results will differ from the paper's.",
    )


def download(name: str, folder: Path, with_prices: bool = True) -> None:
    import httpx

    for kind, file in FILES[name].items():
        if kind == "prices" and not with_prices:
            continue
        try:
            answer = httpx.get(f"{ADDRESS}/{file}", follow_redirects=True, timeout=60)
            answer.raise_for_status()
        except httpx.HTTPError as error:
            reason = str(error).partition("\n")[0] or type(error).__name__
            raise SubsetSSDError(
                f"could not download {ADDRESS}/{file} ({reason}). "
                "If you have the files, give --from DIR."
            ) from None
        if _blob(answer.content) != BLOBS[file]:
            raise SubsetSSDError(f"{ADDRESS}/{file} fails its checksum. Nothing was loaded.")
        (folder / file).write_bytes(answer.content)


def _blob(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def _is_wide(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as text:
        names = text.readline(2**20).lower().replace('"', "").split(",")
    return names[0] == "date" and len(names) > 2
