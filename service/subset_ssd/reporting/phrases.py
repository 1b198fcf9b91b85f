"""Settings in words."""

from collections.abc import Sequence

from subset_ssd.reporting.wording import counted, listed
from subset_ssd.settings import Rules


def phrases(rules: Rules) -> list[str]:
    """The settings that shape a run's results. A limit that is not set goes unsaid."""
    schedule = rules.rebalance
    said = [
        f"{rules.model} model",
        "scaled tails" if rules.scaled else "unscaled tails",
        f"window of {rules.window} days",
        "rebalanced "
        + ("at month-end" if schedule == "month-end" else f"every {counted(schedule, 'day')}"),
        _sectors(rules),
        f"costs of {rules.cost_bps:g} bp",
        f"lag of {counted(rules.execution_lag, 'day')}",
    ]
    if rules.max_weight is not None:
        said.append(f"weights up to {100 * rules.max_weight:g}%")
    if rules.max_turnover is not None:
        said.append(f"turnover up to {100 * rules.max_turnover:g}%")
    if rules.exclude:
        said.append(f"without {listed(rules.exclude, 8)}")
    return said


def shared_phrases(all_rules: Sequence[Rules]) -> list[str]:
    first, *others = map(phrases, all_rules)
    return [phrase for phrase in first if all(phrase in other for other in others)]


def _sectors(rules: Rules) -> str:
    if not rules.sectors:
        return "no sectors"
    if rules.sector_band == "none":
        return "no sector bounds"
    if all(None not in (sector.lower, sector.upper) for sector in rules.sectors.values()):
        return "each sector within its own bounds"
    return f"sector band of {100 * rules.sector_band:g}%"
