"""Random markets full of events agree with a plain ledger, in whatever order their files come."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import count, pairwise
from random import Random

import pytest

from tests.commands import Project
from tests.markets import nav_of
from tests.runs.ledger import DAYS, ENDINGS, LARGE_SPLITS, Ledger, random_world

SETTINGS = """
[markets.test]
benchmark = "INDEX"
closes = "quoted"
ready_share = 0.1
stale_days = 0

[strategies.main]
market = "test"
model = "index"
rebalance = 100
"""
OPEN_FINDINGS = "SELECT code, date, symbol, message, remedy FROM v_findings WHERE is_open"
EVENT_COLUMNS = "date,symbol,event,ratio,other_symbol,amount,per"


@pytest.fixture
def new_project(request, tmp_path, kind):
    """A function that makes an empty project on that kind of database."""
    numbers = count()

    def create():
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        if kind == "sqlite":
            project = Project.on_sqlite(folder)
        else:
            project = Project(folder, request.getfixturevalue("new_postgres_url")())
        project.config.write_text(SETTINGS)
        return project

    return create


def seeds(sqlite, postgres):
    """A few that are quick. Widen the ranges to explore."""
    cases = [("sqlite", seed) for seed in sqlite] + [("postgres", seed) for seed in postgres]
    return pytest.mark.parametrize(("kind", "seed"), cases)


def price_file(world, closes, days):
    rows = [
        f"{DAYS[day]},{world.symbol(stock, day)},{closes[stock][day]}"
        for day in days
        for stock in closes
        if day in closes[stock]
    ]
    return "prices", ["date,symbol,price", *rows]


def event_file(world, events):
    rows = []
    for event in events:
        renames = event.kind == "rename"
        symbol = world.symbol(event.stock, event.day - renames)
        other = event.other if renames else event.other and world.symbol(event.other, event.day)
        cells = DAYS[event.day], symbol, event.kind, event.ratio, other, event.amount, event.per
        rows.append(",".join("" if cell is None else str(cell) for cell in cells))
    return "events", [EVENT_COLUMNS, *rows]


def index_files(world):
    levels = [f"{day},{level}" for day, level in zip(DAYS, world.benchmark, strict=True)]
    weights = [f"{DAYS[0]},{stock},{weight}" for stock, weight in world.weights.items()]
    return [
        ("indices", ["date,INDEX", *levels]),
        ("constituents", ["date,symbol,weight", *weights]),
    ]


def whole_files(world, closes=None):
    prices = price_file(world, closes or world.closes, range(len(DAYS)))
    return [*index_files(world), prices, event_file(world, world.events)]


def shuffled_files(world, random):
    """Prices and events in up to three pieces each. What one close shows stays in one file."""
    cuts = [0, *sorted(random.sample(range(1, len(DAYS)), random.randint(0, 2))), len(DAYS)]
    files = [price_file(world, world.closes, range(*piece)) for piece in pairwise(cuts)]
    pieces, file_of = defaultdict(list), defaultdict(lambda: random.randrange(3))
    for event in random.sample(world.events, len(world.events)):
        pieces[file_of[event.stock, world.shown_on(event)]].append(event)
    files += [event_file(world, events) for events in pieces.values()] + index_files(world)
    return random.sample(files, len(files))


def files_with_events_ahead(world, random):
    """As the manual advises: the events are known before the closes of their days."""
    early, late = range(2), range(2, len(DAYS))
    files = [price_file(world, world.closes, early)]
    for day in sorted(set(map(world.shown_on, world.events))):
        files.append(event_file(world, [e for e in world.events if world.shown_on(e) == day]))
    files.append(price_file(world, world.closes, late))
    return index_files(world) + files if random.random() < 0.5 else files + index_files(world)


def give(project, files):
    """Import the files, and the refused ones again while that helps. Returns the last refusals."""
    refused = []
    for kind, lines in files:
        path = project.folder / f"{kind}.csv"
        path.write_text("\n".join([*lines, ""]))
        result = project("import", kind, path.name, "--market", "test", code=None)
        assert result.code in (0, 2), result
        if result.code:
            refused.append(((kind, lines), result.err))
    if 0 < len(refused) < len(files):
        return give(project, [file for file, _ in refused])
    return [error for _, error in refused]


def replayed(project):
    """The NAV of each day that a replay can value."""
    return nav_of(project, project("replay", "--json", code=None).json()[0]["run_id"]).tolist()


def ledger_nav(world):
    return pytest.approx(Ledger(world, world.weights, reinvests=world.closes).values, rel=1e-9)


def open_findings(project):
    return sorted(project.sql(OPEN_FINDINGS).astype(str).itertuples(index=False, name=None))


def orders(project, shares, cash, target="present"):
    rows = "".join(f"{symbol},{held:.6f}\n" for symbol, held in shares.items())
    (project.folder / "account.csv").write_text(f"Symbol,Shares\n{rows}")
    flags = "--holdings", "account.csv", "--cash", f"{cash:.2f}", "--fractional", "--min-trade", 1
    tickets = project("orders", "main", *flags, "--target", target, "--json").json()
    return {t["symbol"]: t["shares"] if t["side"] == "buy" else -t["shares"] for t in tickets}


@pytest.mark.slow
@seeds(sqlite=range(6), postgres=range(2))
def test_nav_equals_the_ledger(new_project, seed):
    world, project = random_world(seed), new_project()
    assert give(project, whole_files(world)) == []
    assert replayed(project) == ledger_nav(world)


@pytest.mark.slow
@seeds(sqlite=range(4), postgres=range(1))
def test_closes_that_are_adjusted_for_splits_give_the_same_nav(new_project, seed):
    """Only a large split shows whether the closes hold it."""
    world, project = random_world(seed, splits=LARGE_SPLITS), new_project()
    assert give(project, whole_files(world, world.adjusted_for_splits())) == []
    assert replayed(project) == ledger_nav(world)


@pytest.mark.slow
@seeds(sqlite=range(3, 7), postgres=range(1))
def test_orders_agree_with_the_ledger_on_what_the_shares_have_become(new_project, seed):
    """Without noise no weight drifts, so only the events can change what is to be held."""
    world, project = random_world(seed, noise=0), new_project()
    assert give(project, whole_files(world)) == []
    project("replay")
    shares, cash, value = Counter(), 0, 0
    for member, weight in world.weights.items():
        ledger = Ledger(world, {member: 1e6 * weight}, reinvests=[member])
        shares.update({world.symbol(stock, len(DAYS)): n for stock, n in ledger.shares.items()})
        cash, value = cash + ledger.cash, value + ledger.values[-1]
    assert orders(project, {}, value, "decided") == pytest.approx(dict(shares), rel=1e-5)
    assert orders(project, shares, cash, "decided") == {}


@pytest.mark.slow
@seeds(sqlite=range(3, 7), postgres=range(1))
def test_orders_lead_to_the_shares_that_the_ledger_has_by_now(new_project, seed):
    world, project = random_world(seed), new_project()
    assert give(project, whole_files(world)) == []
    project("replay")
    money = {member: 1e6 * weight for member, weight in world.weights.items()}
    ledger = Ledger(world, money, reinvests=world.closes)
    shares = {world.symbol(stock, len(DAYS)): n for stock, n in ledger.shares.items()}
    assert orders(project, {}, ledger.values[-1]) == pytest.approx(shares, rel=1e-5)
    assert orders(project, shares, ledger.cash) == {}


@pytest.mark.slow
@seeds(sqlite=range(3), postgres=range(1))
def test_any_order_of_imports_gives_the_same_nav_and_open_findings(new_project, seed):
    world, random, findings = random_world(seed), Random(seed), []
    for files in (
        whole_files(world),
        files_with_events_ahead(world, random),
        shuffled_files(world, random),
    ):
        project = new_project()
        assert give(project, files) == []
        assert replayed(project) == ledger_nav(world)
        findings.append(open_findings(project))
        assert findings[-1] == findings[0]


def gross_errors(world):
    """Events of the index's members, each with a mistake that people make."""
    for event in (event for event in world.events if event.stock in world.weights):
        if event.kind not in ENDINGS and world.shown_on(event) not in world.closes[event.stock]:
            continue  # Beside an ending, it may change nothing or pass for a bankruptcy.
        if event.kind == "split" and not 1 / 2 < event.ratio < 2:
            yield event, replace(event, ratio=1 / event.ratio)
        elif event.kind in ("dividend", "spinoff", "merger", "delisting") and event.amount:
            yield event, replace(event, amount=100 * event.amount)
        elif event.kind in ("spinoff", "merger"):
            yield event, replace(event, ratio=10 * event.ratio)


@pytest.mark.slow
@seeds(sqlite=[0, 4, 13], postgres=range(1))
def test_a_grossly_wrong_event_is_refused_or_waited_on_in_every_order(new_project, seed):
    world, random = random_world(seed), Random(seed)
    right, wrong = random.choice(list(gross_errors(world)))
    spoilt = replace(world, events=[wrong if event is right else event for event in world.events])
    for files in (
        whole_files(spoilt),
        files_with_events_ahead(spoilt, random),
        shuffled_files(spoilt, random),
    ):
        project = new_project()
        if refusals := give(project, files):
            assert world.symbol(wrong.stock, wrong.day) in "".join(refusals), wrong
        else:
            assert len(replayed(project)) <= world.shown_on(wrong), wrong
