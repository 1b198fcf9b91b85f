"""Random markets full of events, and a plain ledger of shares and cash that uses none of our code.

A stock is known here by its first symbol, and a day by its position in `DAYS`.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from math import prod
from random import Random

DAYS = [f"2024-04-{monday + day:02}" for monday in (1, 8, 15, 22) for day in range(5)]
MEMBERS = [letter * 3 for letter in "ABCDEFGHIJ"]
OUTSIDERS = ["XXX", "YYY"]
LARGE_SPLITS = [Fraction(ratio) for ratio in ("2", "3", "10", "3/2", "1/5", "1/20")]
SPLITS = [*LARGE_SPLITS, Fraction(21, 20)]
ENDINGS = ("merger", "delisting")


@dataclass(frozen=True)
class Event:
    day: int
    stock: str
    kind: str
    ratio: Fraction | float | None = None
    other: str | None = None
    amount: float | None = None
    per: str = ""


@dataclass
class World:
    closes: dict = field(default_factory=dict)
    """Each stock's closes by day, as traded."""
    events: list = field(default_factory=list)
    benchmark: list = field(default_factory=list)
    weights: dict = field(default_factory=dict)

    def on(self, day, stock, *kinds):
        events = [e for e in self.events if (e.day, e.stock) == (day, stock)]
        return [e for e in events if e.kind in kinds or not kinds]

    def split(self, day, stock):
        return float(prod(event.ratio for event in self.on(day, stock, "split")))

    def symbol(self, stock, day):
        renames = [e for e in self.events if (e.stock, e.kind) == (stock, "rename")]
        return [stock, *(e.other for e in renames if e.day <= day)][-1]

    def last_close(self, stock, day):
        """The last close before a day, in the shares of that morning."""
        last = max(earlier for earlier in self.closes[stock] if earlier < day)
        return self.closes[stock][last] / prod(self.split(d, stock) for d in range(last + 1, day))

    def shown_on(self, event):
        """The day of the first close that follows the event, or else of its stock's ending."""
        ends = [e.day for e in self.events if e.stock == event.stock and e.kind in ENDINGS]
        return min(day for day in [*self.closes[event.stock], *ends] if day >= event.day)

    def adjusted_for_splits(self):
        """The closes as a vendor shows them on each stock's last day."""
        return {
            stock: {
                day: close / prod(self.split(d, stock) for d in range(day + 1, max(closes) + 1))
                for day, close in closes.items()
            }
            for stock, closes in self.closes.items()
        }


class Ledger:
    """Shares and cash, from the `money` that is put into each stock at the first close.

    What the stocks in `reinvests` pay is put back into them. What others pay is kept as it comes.
    """

    def __init__(self, world, money, reinvests):
        self.world, self.reinvests = world, reinvests
        self.shares = Counter({stock: money[stock] / world.closes[stock][0] for stock in money})
        self.cash = 0
        self.cash_from = Counter()  # Paid by a stock, and waiting for its next close.
        self.shares_from = defaultdict(Counter)
        self.worth = dict(money)
        self.values = [sum(money.values())]
        for day in range(1, len(DAYS)):
            held, self.shares = self.shares, Counter()
            for stock, shares in held.items():
                self.carry(day, stock, shares)
            self.close(day)

    def carry(self, day, stock, old):
        world = self.world
        new = kept = old * world.split(day, stock)
        for event in world.on(day, stock, "dividend", "spinoff", "rights"):
            count = old if event.per == "old" else new
            if event.kind == "rights":
                kept *= rights_factor(event, world.last_close(stock, day) * old / count)
            elif event.amount is not None:
                self.cash_from[stock] += count * event.amount
            else:
                self.shares_from[stock][event.other] += count * event.ratio
        if stock not in self.reinvests or world.on(day, stock, *ENDINGS):
            self.cash += self.cash_from.pop(stock, 0)
            for child, shares in self.shares_from.pop(stock, {}).items():
                self.receive(day, child, shares)
        self.receive(day, stock, kept)

    def receive(self, day, stock, new):
        """Shares on the day's new terms, to which only the stock's ending still applies."""
        old = new / self.world.split(day, stock)
        match self.world.on(day, stock, *ENDINGS):
            case []:
                self.shares[stock] += new
            case [Event(kind="delisting", amount=None)]:
                self.cash += old * self.world.last_close(stock, day)
            case [ending]:
                count = old if ending.per == "old" else new
                self.cash += count * (ending.amount or 0)
                if ending.other:
                    self.receive(day, ending.other, count * ending.ratio)

    def close(self, day):
        """A halted stock is worth what it was, until its next close."""
        for stock in self.shares:
            if close := self.world.closes[stock].get(day):
                paid = self.cash_from.pop(stock, 0)
                for child, shares in self.shares_from.pop(stock, {}).items():
                    paid += shares * self.world.closes[child][day]
                self.shares[stock] += paid / close
                self.worth[stock] = self.shares[stock] * close
        self.values.append(self.cash + sum(self.worth[stock] for stock in self.shares))


def rights_factor(event, close):
    ex_rights = (close + event.ratio * event.amount) / (1 + event.ratio)
    return max(1, close / ex_rights)


def random_world(seed, noise=0.003, splits=SPLITS):
    return Generator(seed, noise, splits).build()


class Generator:
    """Every event is fair: but for the noise, it leaves a holder as rich as before."""

    def __init__(self, seed, noise, splits):
        self.random, self.noise, self.splits = Random(seed), noise, splits
        self.price = {stock: self.random.uniform(40, 200) for stock in MEMBERS + OUTSIDERS}
        sizes = {stock: self.random.uniform(1, 2) for stock in MEMBERS}
        self.world = World(
            closes={stock: {0: price} for stock, price in self.price.items()},
            benchmark=[1000],
            weights={stock: size / sum(sizes.values()) for stock, size in sizes.items()},
        )
        self.halted_until = Counter()
        self.symbols = (f"N{first}{second}" for first in "ABCDEFGH" for second in "ABCDEFGH")

    def build(self):
        for day in range(1, len(DAYS)):
            self.day, move = day, self.move()
            self.world.benchmark.append(self.world.benchmark[-1] * move)
            self.price = {stock: price * move * self.move() for stock, price in self.price.items()}
            self.acquirers, self.ended = [], []
            if 2 <= day < len(DAYS) - 3 and self.chance(0.5):
                self.eventful_day()
            for stock in self.ended:
                del self.price[stock]
            for stock, price in self.price.items():
                if self.trades(stock):
                    self.world.closes.setdefault(stock, {})[day] = price
        return self.world

    def eventful_day(self):
        """Each stock may merge into the one before it, whose own terms are by then settled."""
        spinoffs = [event for event in self.world.events if event.kind == "spinoff"]
        unsettled = [e.other for e in spinoffs if self.day <= self.halted_until[e.stock]]
        listed = [stock for stock in self.price if stock not in unsettled]
        halted = [stock for stock in listed if not self.trades(stock)]
        chosen = list(dict.fromkeys(self.random.sample(listed, 3) + halted))
        self.acquirers = [s for s in listed if s not in chosen and self.trades(s)]
        self.random.shuffle(self.acquirers)
        for stock in chosen:
            if self.trades(stock) and self.chance(0.15):
                self.halted_until[stock] = self.day + self.random.randint(1, 3)
            survivors = [s for s in MEMBERS if s in self.price and s not in self.ended]
            self.events_of(stock, ends=len(survivors) > 5 and self.chance(0.3))
            is_worthless = any(e.amount == 0 for e in self.world.on(self.day, stock))
            if self.trades(stock) and not is_worthless:
                self.acquirers.append(stock)

    def events_of(self, stock, ends):
        random = self.random
        ratios = random.sample(self.splits, random.choice([0, 0, 1, 1, 2]))
        # The same split again within a week would be taken for a correction of its date.
        recent = [self.world.split(day, stock) for day in range(self.day - 5, self.day)]
        for ratio in [] if float(prod(ratios)) in recent else ratios:
            self.add(stock, "split", ratio=ratio)
            self.price[stock] /= ratio
        for _ in range(random.choice([0, 0, 1, 2])):
            per, value = self.pay(stock, random.uniform(0.003, 0.03))
            self.add(stock, "dividend", amount=value, per=per)
        if self.chance(0.25):
            self.spin_off(stock)
        if ends:
            self.end(stock)
            return
        if self.chance(0.2):
            self.rights(stock)
        if self.chance(0.15):
            self.add(stock, "rename", other=next(self.symbols))

    def spin_off(self, stock):
        per, value = self.pay(stock, self.random.uniform(0.05, 0.4))
        if self.chance(0.4):
            self.add(stock, "spinoff", amount=value, per=per)
        else:
            child, ratio = next(self.symbols), self.random.choice([0.2, 0.5, 1, 2])
            self.price[child] = value / ratio
            self.add(stock, "spinoff", ratio=ratio, other=child, per=per)

    def rights(self, stock):
        per, scale = self.terms(stock)
        close = self.world.last_close(stock, self.day) / self.world.split(self.day, stock) * scale
        amount = close * self.random.choice([0.3, 0.6, 0.9, 1.2])
        ratio = self.random.choice([0.1, 0.5, 1, 2])
        event = self.add(stock, "rights", ratio=ratio, amount=amount, per=per)
        self.price[stock] /= rights_factor(event, close)

    def end(self, stock):
        self.ended.append(stock)
        per, scale = self.terms(stock)
        value, how = self.price[stock], self.random.choice(["shares", "both"] * 3 + ["cash"] * 3)
        if how != "cash":
            other = self.random.choice([self.acquirers[-1]] * 9 + self.acquirers)
            cash = value * scale * self.random.uniform(0.1, 0.7) if how == "both" else None
            ratio = (value * scale - (cash or 0)) / self.price[other]
            self.add(stock, "merger", ratio=ratio, other=other, amount=cash, per=per)
        elif self.world.on(self.day, stock, "spinoff") or not self.trades(stock):
            self.add(stock, "delisting", amount=value)
        else:
            self.add(stock, "delisting", amount=self.random.choice([value, 0, None]))

    def pay(self, stock, share):
        per, scale = self.terms(stock)
        value = self.price[stock] * share
        self.price[stock] -= value
        return per, value * scale

    def terms(self, stock):
        """A value for `per`, and the new shares that it stands for."""
        if not self.world.on(self.day, stock, "split"):
            return "", 1
        return self.random.choice([("old", self.world.split(self.day, stock)), ("new", 1)])

    def add(self, stock, kind, **terms):
        self.world.events.append(Event(self.day, stock, kind, **terms))
        return self.world.events[-1]

    def trades(self, stock):
        return self.day >= self.halted_until[stock]

    def move(self):
        return 1 + self.random.uniform(-self.noise, self.noise)

    def chance(self, probability):
        return self.random.random() < probability
