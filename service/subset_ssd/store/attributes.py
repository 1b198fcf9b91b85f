"""The attributes of a market's stocks: those that were imported, and those that its lists give."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache

from sqlalchemy import Connection, bindparam, delete, func, insert, select

from subset_ssd.portfolio.assembly import follow
from subset_ssd.portfolio.attributes import (
    ALL_OTHERS,
    NO,
    YES,
    Attribute,
    follow_values,
    issuer_of,
    text_of,
    trading_currencies,
)
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.securities import Securities, plain_securities
from subset_ssd.settings import Rules, canonical
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.imports import AttributeChange, Facts, StoredMarket
from subset_ssd.store.money import read_money
from subset_ssd.store.tables.market import ALWAYS, revisions
from subset_ssd.store.tables.results import executions, rebalances, runs
from subset_ssd.store.tables.securities import attributes

_FROM_LISTS = ("ISSUER", "COUNTRY")


@dataclass(frozen=True)
class KnownAttribute:
    name: str
    is_number: bool
    categories: frozenset[str]
    """The text of every value, on any date."""
    has_undated: bool
    first_date: date | None
    """Of the first dated value."""


def attribute_names(stored: StoredMarket) -> dict[str, str]:
    """The spelling of each imported attribute, by its canonical name."""
    query = select(attributes.c.attribute).filter_by(market_id=stored.id).distinct()
    return {canonical(name): name for name in stored.connection.scalars(query)}


def attribute_facts(stored: StoredMarket, name: str) -> Facts:
    """Each value is a float or a category."""
    row = attributes.c
    query = select(row.symbol, row.effective, row.value, row.number)
    facts: Facts = {}
    for symbol, day, text, number in stored.connection.execute(
        query.filter_by(market_id=stored.id, attribute=name)
    ):
        facts.setdefault(symbol, {})[day.toordinal()] = text if number is None else number
    return facts


def read_attributes(
    stored: StoredMarket, keys: Collection[str], securities: Securities, money: Money
) -> dict[str, Attribute]:
    """Those of the canonical names that have anything stored."""
    names, width, found = attribute_names(stored), len(securities.all), {}
    row = attributes.c
    for key in keys:
        values: dict[str, dict[date, str]] = defaultdict(dict)
        query = select(row.symbol, row.effective, row.value).filter_by(market_id=stored.id)
        query = query.filter_by(attribute=names.get(key, ""))
        for symbol, day, text in stored.connection.execute(query):
            values[symbol][day] = text
        # A row that came before the market had its stock may name it by its exchange's suffix.
        for given in [name for name in values if "." in name and name not in securities.holders]:
            if symbol := money.listings.aliases.get(given):
                values[symbol] = values.pop(given) | values.get(symbol, {})
        texts = {text for timeline in values.values() for text in timeline.values()}
        if listed := _from_lists(stored, key, texts):
            # A symbol's next holder has no row of its own if its country is the same.
            lists = stored.facts("member_lists").get("", {}) if key == "COUNTRY" else {}
            changes = follow(listed, securities, [*map(date.fromordinal, lists)])
            found[key] = Attribute.of(key.lower(), width, changes)
        if values:
            followed = follow_values(values, securities)
            found[key] = Attribute.of(names[key], width, followed, found.get(key))
        elif key == "CURRENCY":
            found[key] = Attribute.of("currency", width, trading_currencies(securities, money))
    return found


def read_known_attributes(database: Database, market: str) -> Mapping[str, KnownAttribute]:
    """By canonical name."""
    row, known = attributes.c, {}
    with database.reading() as connection:
        stored = StoredMarket(connection, market)
        names = attribute_names(stored)
        for key in dict.fromkeys([*sorted(names), *_FROM_LISTS]):
            own = (row.market_id == stored.id) & (row.attribute == names.get(key, ""))
            texts = set(connection.scalars(select(row.value).where(own).distinct()))
            days = set(connection.scalars(select(row.effective).where(own).distinct()))
            counts = select(func.count(row.number), func.count().filter(row.symbol == ALL_OTHERS))
            with_text = select(row.value).where(own, row.number.is_(None)).limit(1)
            numbers, lists = connection.execute(counts.where(own)).one()
            is_number = numbers > 0 and connection.scalar(with_text) is None
            for timeline in _from_lists(stored, key, texts).values():
                texts.update(filter(None, timeline.values()))
                days.update(day for day, text in timeline.items() if text)
            if texts:
                known[key] = KnownAttribute(
                    name=names.get(key, key.lower()),
                    is_number=is_number,
                    categories=frozenset({YES, NO} if lists else texts),
                    has_undated=ALWAYS in days,
                    first_date=min(days - {ALWAYS}, default=None),
                )
    return known


def read_trading_currencies(database: Database, rules: Rules) -> frozenset[str]:
    """The market's own currency, and each main one that a stock has traded in."""
    with database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        money = read_money(stored, rules.pricing)
        codes = trading_currencies(plain_securities(stored.assets), money).values()
        return frozenset(filter(None, [money.currency, *codes]))


def read_list_in_force(database: Database, market: str, key: str, day: date) -> list[str]:
    """Its symbols, whether or not the market has them. Empty if it is no list."""
    with database.reading() as connection:
        stored = StoredMarket(connection, market)
        facts = attribute_facts(stored, attribute_names(stored).get(key, ""))
    since = max((d for d in facts.get(ALL_OTHERS, ()) if d <= day.toordinal()), default=-1)
    return [symbol for symbol, timeline in facts.items() if timeline.get(since) == YES]


def last_uses(stored: StoredMarket, key: str) -> dict[str, date]:
    """By live strategy, the day of the latest decision or trade under a limit on `key`."""
    query = (
        select(runs.c.strategy, rebalances.c.settings, rebalances.c.as_of, executions.c.date)
        .select_from(runs.join(rebalances).outerjoin(executions))
        .where(runs.c.market_id == stored.id, runs.c.kind == "live")
        .order_by(rebalances.c.as_of)
    )
    rules = cache(Rules.stored)
    return {
        strategy: traded or decided
        for strategy, settings, decided, traded in stored.connection.execute(query)
        if key in rules(settings).attributes
    }


def _from_lists(
    stored: StoredMarket, key: str, imported: Collection[str]
) -> dict[str, dict[date, str | None]]:
    """What a fund's lists say, in the spelling of the `imported` values or else in their first."""
    if key not in _FROM_LISTS:
        return {}
    facts = stored.facts("identifiers" if key == "ISSUER" else "countries")
    spellings = {canonical(text): text for text in imported}
    found: dict[str, dict[date, str | None]] = defaultdict(dict)
    for day, symbol in sorted((since, s) for s in facts for since in facts[s]):
        text = issuer_of(facts[symbol][day]) if key == "ISSUER" else facts[symbol][day]
        found[symbol][date.fromordinal(day)] = text and spellings.setdefault(canonical(text), text)
    return found if any(any(timeline.values()) for timeline in found.values()) else {}


def write_attribute(
    connection: Connection, market_id: int, import_id: int, change: AttributeChange
) -> None:
    row, name = attributes.c, change.name
    own = (row.market_id == market_id) & (row.attribute == name)
    if replaced := [fact for fact in change.facts if fact.replaces is not None]:
        query = select(row.symbol, row.effective, row.import_id).where(own)
        origins = {(s, day.toordinal()): origin for s, day, origin in connection.execute(query)}
        revised = [
            {
                "import_id": import_id,
                "old_import_id": origins.get((fact.subject, fact.day)),
                "kind": "attributes",
                "symbol": fact.subject,
                "date": date.fromordinal(fact.day),
                "old_value": _number(fact.replaces),
                "new_value": _number(fact.value),
                "old_text": f"{name}: {text_of(fact.replaces)}",
                "new_text": f"{name}: {text_of(fact.value)}",
            }
            for fact in replaced
        ]
        connection.execute(insert(revisions), revised)
        one = (row.symbol == bindparam("symbol")) & (row.effective == bindparam("date"))
        connection.execute(delete(attributes).where(own, one), revised)
    rows = (
        (
            *(market_id, name, fact.subject, date.fromordinal(fact.day).isoformat()),
            *(text_of(fact.value), _number(fact.value), import_id),
        )
        for fact in change.facts
    )
    insert_rows(connection, attributes, rows)


def _number(value: str | float) -> float | None:
    return None if isinstance(value, str) else value
