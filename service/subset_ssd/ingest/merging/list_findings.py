"""Findings for possible events between two fund lists, each with the command that settles it."""

import csv
from collections.abc import Collection, Iterator
from datetime import date
from fractions import Fraction
from io import StringIO
from math import exp

from subset_ssd.findings import Command, Finding, Remedy
from subset_ssd.ingest.merging.implied_events import Step
from subset_ssd.portfolio.data_quality import confirm_command
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.money import Money

CODES = (
    "identifier_changed",
    "possible_merger",
    "possible_rename",
    "possible_spinoff",
    "shares_jump",
    "split_or_rights",
    "write_off_back",
)


def findings_of(
    step: Step, market: str, with_prices: bool, changed_hands: Collection[str], money: Money
) -> Iterator[Finding]:
    """`changed_hands` are the symbols that have another identifier than in the list before."""

    def spelled(event: Event) -> Event:
        spell = money.listings.spell
        other = event.other_symbol and spell(event.other_symbol)
        return event._replace(symbol=spell(event.symbol), other_symbol=other)

    def ask(code: str, text: str, words: str, *answers: list[Event], **figures: float) -> Finding:
        first = answers[0][0]
        commands = (
            *(_importing([*map(spelled, rows)], market) for rows in answers),
            confirm_command(first.symbol, step.day, market),
        )
        rows = " or ".join(" and ".join(map(_row, rows)) for rows in answers)
        remedy = Remedy(words, commands=commands, python=f"If so, add {rows} to `events`.")
        symbols = (first.symbol, *filter(None, [first.other_symbol]))
        return Finding(
            code, text, remedy, day=step.day, since=step.since, symbols=symbols, figures=figures
        )

    reidentified = [symbol for symbol in changed_hands if not step.carries_on(symbol)]
    spinoffs = {
        event.symbol: _with_its_split(event, step)
        for event in (step.likely_spinoffs() if with_prices else ())
        # Over weeks, a whole currency's stocks may fall, and one of them will fit a foreign joiner.
        if step.is_next_day or _in_one_currency(event, money)
    }
    children = {rows[0].other_symbol for rows in spinoffs.values()}
    for symbol in reidentified:
        if rows := spinoffs.pop(symbol, None):
            text = f"{symbol} has another identifier on {step.day}, and may have spun off"
            yield ask("identifier_changed", f"{text} {rows[0].other_symbol}", _IF_SO, rows)
            continue
        yield ask(
            "identifier_changed",
            f"{symbol} has another identifier on {step.day}, and its shares and price do not "
            "carry on",
            "If another company took the symbol, run {}, or import what became of the old one. If "
            "it is the same, import the event that explains it, or else run {}.",
            [Event(step.day, symbol, "delisting")],
        )
    for event in step.likely_renames():
        text = f"{event.symbol} may have been renamed {event.other_symbol} on {step.day}"
        yield ask("possible_rename", f"{text}, but no identifier proves it", _IF_SO, [event])
    if not with_prices:
        return
    for child in sorted({*step.stubs()} - children):
        text = (
            f"{child} appears on {step.day} with hardly any weight, as a spin-off does that the "
            "fund has sold"
        )
        falls = (
            f", and the largest falls are those of {', '.join(fallen)}"
            if (fallen := step.largest_falls())
            else ""
        )
        advice = f"If it is one, its parent now shows a loss{falls}."
        row = f"{step.day},PARENT,spinoff,RATIO,{money.listings.spell(child)},"
        adding = Command("import events", (), ("--row", row, "--market", market))
        remedy = Remedy(
            f"{advice} Fill in the parent and the ratio, and run {{}}. If it is none, run {{}}.",
            commands=(adding, confirm_command(child, step.day, market)),
            python=f"{advice} Add it to `events`.",
        )
        yield Finding(
            "possible_spinoff", text, remedy, day=step.day, since=step.since, symbols=(child,)
        )
    for rows in spinoffs.values():
        event = rows[0]
        text = f"{event.symbol} may have spun off {event.other_symbol} on {step.day}"
        price = step.after.members[event.symbol].price or 0
        yield ask(
            "possible_spinoff", f"{text}, which now counts as a loss", _IF_SO, rows, price=price
        )
    for event in step.likely_mergers():
        text = f"{event.symbol} may have merged into {event.other_symbol} on {step.day}"
        yield ask(
            "possible_merger", f"{text}, and now counts as cash at its last price", _IF_SO, [event]
        )
    for split, offer in step.splits_or_rights():
        # Its cost comes from the fund's prices, which need not be in the stock's own currency.
        priced_in = money.priced_in(offer.symbol, step.since) or money.currency
        is_own = priced_in == (money.currency_of(offer) or money.currency)
        rights = offer if is_own else offer._replace(currency=priced_in)
        yield ask(
            "split_or_rights",
            f"{split.symbol} has {split.ratio:g} times the shares on {step.day}, but its price "
            "fell too little to prove a split",
            "If it split, run {}. If it was a rights issue, run {} with the true price of a new "
            "share. If it was neither, run {}.",
            [split],
            [rights],
        )
    for symbol, change in step.unexplained():
        figures = {"move": exp(change.price) - 1, "shares": exp(change.shares)}
        text = (
            f"{symbol} moved {figures['move']:+.0%} with {figures['shares']:.4g} times the "
            f"shares on {step.day}"
        )
        if symbol not in reidentified:
            yield jump_finding("shares_jump", text, symbol, step.since, step.day, market, figures)


def jump_finding(
    code: str,
    text: str,
    symbol: str,
    since: date,
    day: date,
    market: str,
    figures: dict[str, float],
) -> Finding:
    remedy = Remedy(
        "If a price is wrong, import the right one with --replace. If a split or another event "
        "explains it, import the event. If it is right, run {}.",
        commands=(confirm_command(symbol, day, market),),
    )
    return Finding(code, text, remedy, day=day, since=since, symbols=(symbol,), figures=figures)


def write_off_back(write_off: Event, day: date, market: str, money: Money) -> Finding:
    row = f"{write_off.date},{money.listings.spell(write_off.symbol)},no delisting,,,"
    remedy = Remedy(
        f"If the 0 was wrong, import the right files from {write_off.date} on, with --with-prices "
        "--replace. To mend the NAV but not the index's weights, run {}.",
        commands=(Command("import events", (), ("--row", row, "--market", market, "--replace")),),
    )
    text = f"{write_off.symbol} was written off at a price of 0, and is back on {day}"
    return Finding(
        "write_off_back", text, remedy, day=day, since=write_off.date, symbols=(write_off.symbol,)
    )


_IF_SO = "If so, run {}. If not, run {}."


def _in_one_currency(event: Event, money: Money) -> bool:
    parent, child = (money.trades_in(name or "") for name in (event.symbol, event.other_symbol))
    return money.main(parent) == money.main(child)


def _with_its_split(spinoff: Event, step: Step) -> list[Event]:
    split = step.split_beside(spinoff)
    return [spinoff._replace(per="new"), split] if split else [spinoff]


def _importing(events: list[Event], market: str) -> Command:
    rows = (word for event in events for word in ("--row", _row(event)))
    return Command("import events", (), (*rows, "--market", market))


def _row(event: Event) -> str:
    """As a line of an events file."""
    ratio: object = event.ratio and f"{event.ratio:.10g}"
    if (
        event.ratio
        and (near := Fraction(event.ratio).limit_denominator(30))
        and float(near) == event.ratio
    ):
        ratio = near
    optional = [event.per, event.currency] if event.currency else filter(None, [event.per])
    cells = [*event[:3], ratio, event.other_symbol, event.amount, *optional]
    csv.writer(line := StringIO(), lineterminator="").writerow(cells)
    return line.getvalue()
