"""Reconciling a custodian's statement with our own record of the account, to find breaks."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import fsum, isclose
from typing import Literal, NamedTuple

from subset_ssd.findings import Command, Finding, Remedy
from subset_ssd.portfolio.account import Account, Lot, Valued
from subset_ssd.portfolio.account_market import AccountMarket, Stock
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.split_detection import may_be_a_split, split_ratio

BREAK = "account_break"
Subject = Literal["difference", "gap"]
DIFFERENCE: Subject = "difference"
GAP: Subject = "gap"
_OF_THE_VALUE, _OF_THE_TRADES, _A_CENT = 0.0005, 0.02, 0.01
_OF_BLIND_TRADES = 0.25
"""How far a trade may be from a price that is not of its day."""
_NOTHING = Lot()


class Resolution(NamedTuple):
    """A person's word on a finding. For a break, it is on that one amount."""

    kind: Literal["flow", "return"]
    amount: float


def subject_of(finding: Finding) -> str:
    """What a verdict on it is about."""
    return next((each for each in (DIFFERENCE, GAP) if each in finding.figures), finding.code)


def confirm_command(account: str, day: date, kind: str) -> Command:
    return Command("confirm", (), ("--account", account, "--date", str(day), "--as", kind))


def splits_in(finding: Finding) -> tuple[str, ...]:
    """The stocks of a break that are off by a split's ratio. They are its first symbols."""
    return finding.symbols[: int(finding.figures.get("splits", 0))]


@dataclass(frozen=True)
class Reconciliation:
    """Both are valued at the same prices, so only shares and cash set them apart."""

    stated: Valued
    carried: Valued
    market: AccountMarket

    @classmethod
    def of(cls, stated: Account, carried: Account, market: AccountMarket) -> "Reconciliation":
        """Rights that the statement shows nothing of are still held."""
        valued = stated.valued(market)
        marks = dict(valued.marks)
        for stock, lot in carried.lots.items():
            marks[stock] = marks.get(stock) or market.mark(stock, carried.day, lot.stated)
        plain = cls(valued, Valued(carried, marks), market)
        rights = {
            stock: lot.rights
            for stock, lot in carried.lots.items()
            if lot.rights and stock in stated.lots and market.has_rights(stock, stated.day)
        }
        if not rights:
            return plain
        kept = cls(stated.with_rights(rights).valued(market), plain.carried, market)
        return min(plain, kept, key=lambda each: abs(each.difference))

    @cached_property
    def changes(self) -> dict[Stock, float]:
        """The shares that have come or gone. A part of a share that is paid out is no trade."""
        theirs, ours = self.stated.account.lots, self.carried.account.lots
        changes = {}
        for stock in {*theirs, *ours}:
            new, old = theirs.get(stock, _NOTHING).shares, ours.get(stock, _NOTHING).shares
            is_rounded = new % 1 == 0 and abs(new - old) < 1
            if not (is_rounded or isclose(new, old, rel_tol=1e-6)):
                changes[stock] = new - old
        return changes

    @cached_property
    def _moved(self) -> dict[Stock, float]:
        return {stock: shares * self.carried.price(stock) for stock, shares in self.changes.items()}

    @property
    def traded(self) -> float:
        return fsum(map(abs, self._moved.values()))

    @property
    def difference(self) -> float:
        """What the statement has more. Cash that has come out of accrued income is no more."""
        more = self.stated.settled - self.carried.settled
        paid = max(0.0, self.carried.account.accrued - self.stated.account.accrued)
        return more - min(max(more, 0.0), paid)

    @cached_property
    def tolerance(self) -> float:
        today, marks = self.stated.account.day, self.carried.marks
        stale = (s for s in self._moved if (mark := marks[s]) and mark.day < today)
        blind = fsum(abs(self._moved[stock]) for stock in stale)
        trades = _OF_THE_TRADES * (self.traded - blind) + _OF_BLIND_TRADES * blind
        return _OF_THE_VALUE * self._size + trades + _A_CENT

    @property
    def is_beyond_trading(self) -> bool:
        """Whether trades on unknown days, and a month's dividends, cannot make the difference."""
        return abs(self.difference) > 0.01 * self._size + _OF_BLIND_TRADES * self.traded

    @property
    def _size(self) -> float:
        return max(abs(self.stated.value), abs(self.carried.value))

    def amount(self, subject: Subject) -> float:
        return self.difference if subject == DIFFERENCE else self.gap

    @cached_property
    def _mispriced(self) -> dict[Stock, float]:
        """What the custodian's prices make of each stock beyond our closes, where that is much."""
        gaps, today = {}, self.stated.account.day
        for stock, (shares, _, theirs) in self.stated.account.lots.items():
            ours = self.stated.price(stock)
            comparable = theirs and theirs.day == today and theirs.price > 0 and ours > 0
            if theirs and comparable and may_be_a_split(theirs.price / ours):
                gaps[stock] = shares * (theirs.price - ours)
        return gaps

    @property
    def gap(self) -> float:
        """The custodian's own figure less ours: by its total, or else by its prices."""
        if (total := self.stated.account.total) is None:
            return fsum(self._mispriced.values())
        return total - (self.stated.settled - self.stated.rights)

    def shows_trades(self, earlier: Account) -> bool:
        """Shares that are as on the `earlier` statement may only lack an event that we have.

        New shares that neither statement has were sold, if the cash bears that out.
        """
        now, then = self.stated.account.lots, earlier.lots
        if any(now.get(s, _NOTHING).shares != then.get(s, _NOTHING).shares for s in self.changes):
            return True
        are_gone = self.changes and not self.changes.keys() & now.keys()
        return bool(are_gone) and abs(self.difference) < self.traded / 2

    def finding(self, account: str, subject: Subject) -> Finding:
        amount = self.amount(subject)
        day, name = self.stated.account.day, self.market.names(self.stated.account.day)
        side = "more" if amount > 0 else "less"
        size = f"{abs(amount):,.2f} {side}"
        splits: dict[str, float] = {}
        if subject == DIFFERENCE:
            text = f"on {day} the statement is worth {size} than the account as it was carried"
            stocks, splits = self._moved, {name(s): ratio for s, ratio in self._splits().items()}
        else:
            text = f"on {day} the custodian values the statement at {size} than we do"
            stocks = self._mispriced
        largest = sorted(stocks, key=lambda stock: (-abs(stocks[stock]), name(stock)))
        listed = some([f"{name(stock)} ({stocks[stock]:+,.2f})" for stock in largest], 5)
        if splits:
            ratios = some([f"{symbol} (x {ratio:g})" for symbol, ratio in splits.items()])
            cause = f"The shares of {ratios} look like a split that only one side has"
        elif subject == GAP:
            cause = f"Its prices differ for {listed}" if stocks else "A line or a price differs"
        elif abs(fsum(stocks.values())) > abs(amount) / 2 and self._cash_fits(amount):
            cause = f"A position, an event, a transfer or a flow may be missing: {listed}"
        else:
            cause = "A flow, a fee or a dividend may not have been reported"
            cause += f". These stocks differ most: {listed}" if stocks else ""
        words, kinds = "If our value is right, run {}.", ["return"]
        if subject == DIFFERENCE:
            words = "If it is the client's own money, run {}. If it is a gain or a loss, run {}."
            kinds = ["flow", "return"]
        commands = tuple(confirm_command(account, day, kind) for kind in kinds)
        return Finding(
            BREAK,
            f"{account}: {text}. {cause}",
            Remedy(f"Import what is missing, or a correction. {words}", commands=commands),
            day=day,
            symbols=tuple(dict.fromkeys([*splits, *map(name, largest[:5])])),
            figures={subject: amount, "splits": len(splits)},
        )

    def _cash_fits(self, amount: float) -> bool:
        return abs(self.stated.account.cash - self.carried.account.cash) < abs(amount) / 2

    def _splits(self) -> dict[Stock, float]:
        """The stocks that are off by a split's ratio, to the share, and that account for much."""
        theirs, ours, found = self.stated.account.lots, self.carried.account.lots, {}
        for stock in sorted(self.changes.keys() & theirs.keys() & ours.keys(), key=str):
            new, old = theirs[stock].shares, ours[stock].shares
            if min(new, old) <= 0 or abs(self._moved[stock]) < abs(self.difference) / 4:
                continue
            known = self.market.splits(stock, date.min, self.stated.account.day)
            others = [1.25, 1.5, 2.5, max(known, 1 / known)]
            if ratio := split_ratio(new / old, min(0.05, 1 / min(new, old)), others):
                found[stock] = ratio
        return found
