"""Checking the attributes and categories that a strategy's limits name, before a run starts."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

from subset_ssd.errors import InputError
from subset_ssd.findings import Command, Remedy
from subset_ssd.settings import Rules, canonical, did_you_mean
from subset_ssd.settings.limits import LimitRules, Range
from subset_ssd.store.attributes import (
    KnownAttribute,
    read_known_attributes,
    read_trading_currencies,
)
from subset_ssd.store.database import Database
from subset_ssd.store.history import Catalogue

log = logging.getLogger(__name__)

_LOOKS_LIKE_PERCENT = 20


def check_policy(database: Database, strategy: str, rules: Rules, catalogue: Catalogue) -> None:
    if not rules.limits:
        return
    built_in = {
        "symbol": catalogue.assets | catalogue.renamed | frozenset(catalogue.listings.aliases),
        "sector": catalogue.sectors,
        "beta": frozenset(),
        "issuer": frozenset(),
        "country": frozenset(),
        "currency": frozenset(),
    }
    if "CURRENCY" in rules.attributes:
        built_in["currency"] = read_trading_currencies(database, rules)
    known = {
        canonical(name): KnownAttribute(name, name == "beta", categories, False, None)
        for name, categories in built_in.items()
    }
    known |= read_known_attributes(database, rules.market)
    for name, limit in rules.limits.items():
        for attribute, condition in (limit.where or {}).items():
            if canonical(attribute) == "SYMBOL" and isinstance(condition, tuple):
                require_one_each(f"{strategy}: in the limit '{name}'", condition, catalogue)
        _check(f"{strategy}: the limit '{name}'", limit, known, rules.market)
        if (ratio := max(limit.min_ratio or 0, limit.max_ratio or 0)) >= _LOOKS_LIKE_PERCENT:
            message = "%s: the limit '%s' is at %g times the index's figure. For %g%%, write %g"
            log.warning(message, strategy, name, ratio, ratio, ratio / 100)


def require_one_each(where: str, names: Iterable[str], catalogue: Catalogue) -> None:
    """Refuse a ticker that several securities have."""
    for name in names:
        try:
            catalogue.listings.resolve(canonical(name))
        except InputError as error:
            text, remedy = f"{where}, {error.finding.text}", Remedy("Write the one that is meant.")
            raise InputError(replace(error.finding, text=text, remedy=remedy)) from None


def _check(
    subject: str, limit: LimitRules, known: Mapping[str, KnownAttribute], market: str
) -> None:
    for name in limit.attributes:
        if (attribute := known.get(canonical(name))) is None:
            hint = did_you_mean(name, [each.name for each in known.values()])
            raise InputError(
                f"{subject} names the attribute '{name}', which market '{market}' lacks{hint}.",
                Remedy(
                    "Correct the settings, or load it with {}.",
                    commands=(Command("import attributes", ("FILE",), ("--market", market)),),
                    python="Correct the limit, or pass it in `attributes`.",
                ),
            )
        if attribute.name == "currency" and not attribute.categories:
            raise InputError(
                f"{subject} names 'currency', but that of no stock in market '{market}' is known.",
                Remedy(
                    "Set the market's `currency`, and import any other prices with `--currency`.",
                    python="Pass `currency`, and `currencies` for the stocks that have another.",
                ),
            )
        condition = (limit.where or {}).get(name)
        if (limit.mean or isinstance(condition, Range)) and not attribute.is_number:
            raise InputError(
                f"{subject} needs numbers, but '{attribute.name}' holds categories. "
                "Use `each`, or `where` with a list of categories."
            )
        if limit.each and attribute.is_number and not attribute.categories:
            raise InputError(f"{subject} needs categories, but '{name}' is a number. Use `mean`.")
        if limit.frozen and limit.uses_beta:
            # A trade, a restatement and an order are worked out without a window of returns.
            raise InputError(f"{subject} cannot freeze stocks by their beta. Use `max`, or a list.")
        if isinstance(condition, tuple):
            categories = {*map(canonical, attribute.categories)}
            for category in condition:
                if canonical(category) not in categories:
                    raise InputError(
                        f"{subject} names the category '{category}', which no stock's "
                        f"'{attribute.name}' has{did_you_mean(category, attribute.categories)}"
                    )
