"""Adding a data set's market and strategies to a settings file, leaving the rest as it is."""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.settings import Settings, load_settings
from subset_ssd.settings.file import settings_text


@dataclass(frozen=True)
class Dataset:
    name: str
    description: str
    benchmark: str
    sectors: dict[str, tuple[str | None, float]]
    """Each sector's index, if it has one, and target."""
    start: date
    rebalance: str


def with_market(config: Path, dataset: Dataset) -> tuple[str | None, list[str]]:
    """The file's new text, or None if it has the data set already, and the strategies' names."""
    if not config.parent.is_dir():
        raise InputError(f"{config}: its folder does not exist")
    existing = load_settings(config) if config.exists() else Settings()
    taken = {name for name, s in existing.strategies.items() if s.market != dataset.name}
    prefix = f"{dataset.name}-" if taken & _strategies("").keys() else ""
    addition = _text(dataset, prefix)
    ours = Settings.parse(tomllib.loads(addition), dataset.name)
    if market := existing.markets.get(dataset.name):
        wanted = ours.markets[dataset.name]
        own = [name for name in existing.strategies if name not in taken]
        if own and all(
            getattr(market, key) == getattr(wanted, key) for key in ("benchmark", "sectors")
        ):
            return None, own
        raise InputError(
            f"{config} has other settings for market '{dataset.name}', and was left as it is. "
            "Name another file with --config."
        )
    text = settings_text(config).rstrip() + "\n\n" + addition if config.exists() else addition
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"market '{dataset.name}' cannot be added to {config}. Name another file with --config."
        ) from None
    return text.lstrip(), list(ours.strategies)


def write_settings(config: Path, text: str | None) -> None:
    """Replace the file in one step, so that a crash cannot leave half of it."""
    if text is None:
        return
    config = config.resolve()
    draft = config.with_name(f".{config.name}.new")
    draft.touch(config.stat().st_mode if config.exists() else 0o666)
    draft.write_text(text, encoding="utf-8")
    draft.replace(config)


def _strategies(prefix: str) -> dict[str, tuple[str, bool]]:
    return {
        f"{prefix}{model}-{tails}": (model, tails == "scaled")
        for model in ("subset", "standard")
        for tails in ("scaled", "unscaled")
    }


def _text(dataset: Dataset, prefix: str) -> str:
    lines = [
        f"# {dataset.description}",
        f"[markets.{dataset.name}]",
        f'benchmark = "{dataset.benchmark}"',
        'calendar = "XNYS"',
        "",
        f"[markets.{dataset.name}.sectors]",
    ]
    for sector, (index, target) in dataset.sectors.items():
        tracked = f'index = "{index}", ' if index else ""
        lines.append(f'"{sector}" = {{ {tracked}target = {target} }}')
    for name, (model, scaled) in _strategies(prefix).items():
        lines += [
            "",
            f"[strategies.{name}]",
            f'market = "{dataset.name}"',
            f'model = "{model}"',
            f"scaled = {str(scaled).lower()}",
            "window = 60",
            f"rebalance = {dataset.rebalance}",
            f"start = {dataset.start}",
            "sector_band = 0.05",
        ]
    return "\n".join(lines) + "\n"
