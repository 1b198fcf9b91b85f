"""`--set KEY=VALUE`: a strategy's rules with some settings changed, for a sweep or a preview."""

from collections.abc import Mapping, Sequence

from subset_ssd.errors import InputError
from subset_ssd.settings.base import did_you_mean
from subset_ssd.settings.limits import LimitRules
from subset_ssd.settings.rules import Rules, StrategyRules


def read_changes(entries: Sequence[str], rules: Rules) -> dict[str, list[str]]:
    """Each key's values, from entries like `sector_band=0.01,0.02`."""
    changes, known = {}, set(StrategyRules.model_fields) - {"market"}
    known |= {f"limits.{name}" for name in rules.limits}
    known |= {f"limits.{name}.{key}" for name in rules.limits for key in LimitRules.model_fields}
    for entry in entries:
        key, _, values = (part.strip() for part in entry.partition("="))
        if key not in known:
            raise InputError(f"--set: '{key}' cannot be set{did_you_mean(key, known)}")
        if key in changes:
            raise InputError(f"--set: {key} is given twice")
        changes[key] = [value.strip() for value in values.split(",")]
        if not all(changes[key]):
            raise InputError(f"--set {entry}: a value is missing; write {key}=VALUE")
    return changes


def spelled(chosen: Mapping[str, str]) -> str:
    return " ".join(f"{key}={text}" for key, text in chosen.items())


def changed_rules(rules: Rules, chosen: Mapping[str, str]) -> Rules:
    """`limits.carbon.max=3` changes one limit, `limits.carbon=none` drops it, `limits=none` all."""
    limits = {name: dict(limit) for name, limit in rules.limits.items()}
    changes, dropped = {}, set()
    for key, text in chosen.items():
        place = key.removeprefix("limits.")
        if key == "limits" or (place != key and place in limits):
            if text not in ("none", "keep"):
                raise InputError(f"--set {key}: write `none` or `keep`, not '{text}'")
            dropped |= ({*limits} if key == "limits" else {place}) if text == "none" else set()
        elif place != key:
            name, _, bound = place.rpartition(".")
            limits[name][bound] = _value(key, text)
        else:
            changes[key] = _value(key, text)
    kept = {name: limit for name, limit in limits.items() if name not in dropped}
    return Rules.parse(dict(rules) | changes | {"limits": kept}, f"--set {spelled(chosen)}")


def _value(key: str, text: str) -> object:
    """Most values stay text, which the settings then read as a number, a flag or a date."""
    if key == "exclude":
        return () if text == "none" else text.split("+")
    return None if text == "none" and key != "sector_band" else text
