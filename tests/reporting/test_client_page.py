"""The client's page, against a ledger that is worked out here."""

import html
import re
import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from subset_ssd.portfolio.policy import Reading
from subset_ssd.runs.limit_monitor import beyond_the_model
from tests.commands import Project
from tests.markets import import_events, import_table, nav_of, small_market, toml
from tests.reporting.pages import assert_shown, opened
from tests.runs.policies import FIRST, SECOND, Fund

NAME, LAST = 'Lee & <Sons> "A"', "2021-04-14"
FLOWS = [
    (FIRST, 10_000.0, ""),
    ("2021-02-10", 50_000.0, ""),
    ("2021-02-10", -8_000.0, ""),
    ("2021-02-27", 3_000.0, ""),  # A Saturday.
    ("2021-03-10", 1_200.5, "income"),
    ("2021-03-10", -180.25, "tax"),
    ("2021-03-22", -30_000.0, ""),
    ("2021-03-31", -400.0, "fee"),
]
STRATEGY = {
    "max_tracking_error": 0.03,
    "max_active_weight": 0.03,
    "max_weight": 0.13,
    "limits": {"carbon": {"mean": "carbon", "max_ratio": 0.9}},
}


@dataclass
class Page:
    source: str

    def part(self, name):
        return Page(re.search(f'<section id="{name}".*?</section>', self.source, re.S)[0])

    @property
    def text(self):
        return " ".join(html.unescape(re.sub("<.*?>", " ", self.source, flags=re.S)).split())

    @property
    def figures(self):
        return dict(re.findall(r'data-figure="(.*?)">(.*?)<', self.source))

    def amount(self, name):
        return number(self.figures[name])

    def rows(self, name):
        """Those of a section's tables, less the heads, by their first cell."""
        body = re.sub("<thead>.*?</thead>", "", self.part(name).source, flags=re.S)
        rows = [re.findall("<t[hd].*?</t[hd]>", row, re.S) for row in body.split("</tr>")[:-1]]
        return {Page(row[0]).text: [Page(cell).text for cell in row[1:]] for row in rows}


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").replace(",", ""))


@dataclass
class Client:
    """Holds the same shares throughout."""

    fund: Fund
    shares: pd.Series

    @classmethod
    def open(cls, project, dividends=True, **strategy):
        fund = Fund.load(project, days=70)
        levels = fund.market.indices.INDEX
        import_table(project, "indices", (levels * 1.0001 ** np.arange(70)).to_frame("TR"))
        client = cls(fund, pd.Series())
        client.configure(**strategy)
        if dividends:
            import_events(project, "2021-04-07,T1,dividend,,,0.5")
        project.given("run", "--through", LAST)
        weights = fund.weights(1).iloc[0]
        client.shares = 1e6 * weights[weights > 0] / fund.market.prices.loc[weights.name]
        client.shares = client.shares.dropna()
        rows = pd.DataFrame(FLOWS, columns=["date", "amount", "kind"])
        client.state(FIRST)
        client.give("flows", rows)
        return client

    @property
    def project(self):
        return self.fund.project

    def configure(self, account=None, **strategy):
        self.fund.market.settings["closes"] = "quoted"
        self.fund.configure(**STRATEGY | strategy)
        own = {"strategy": "main"} | ({"benchmark": "TR"} if account is None else account)
        with self.project.config.open("a") as file:
            file.write(f"\n[accounts]\n{toml(NAME)} = {toml(own)}\nnew = {toml(own)}\n")

    def give(self, kind, table):
        table.to_csv(path := self.project.folder / f"{kind}.csv", index=False)
        self.project.given("import", kind, path, "--account", NAME)

    def cash(self, day):
        return 20_000 + sum(amount for paid, amount, _ in FLOWS if paid <= day)

    def state(self, day, more_cash=0, **changes):
        shares = self.shares.add(pd.Series(changes, dtype=float), fill_value=0)
        shares["$CASH"] = self.cash(day) + more_cash
        table = shares.rename_axis("symbol").reset_index(name="shares")
        self.give("positions", table.assign(date=day)[["date", "symbol", "shares"]])

    @property
    def values(self):
        stocks = self.fund.market.prices.loc[FIRST:, self.shares.index] @ self.shares
        return stocks + stocks.index.map(self.cash)

    def time_weighted(self, opening, closing):
        values = self.values[opening:closing]
        paid = [sum(a for d, a, kind in FLOWS if d <= day and not kind) for day in values.index]
        return ((values - pd.Series(paid, values.index).diff()) / values.shift()).prod() - 1

    def page(self, *flags):
        self.project("report", "--account", NAME, "--output", "client.html", *flags)
        source = (self.project.folder / "client.html").read_text(encoding="utf-8")
        return Page(source[source.index("<main>") :])


@pytest.fixture(scope="module")
def opened_account(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    return Client.open(Project.on_sqlite(folder))


@pytest.fixture
def client(opened_account, sqlite_project):
    """A copy, which the test may change."""
    fund = opened_account.fund
    shutil.copytree(fund.project.folder, sqlite_project.folder, dirs_exist_ok=True)
    return Client(Fund(sqlite_project, fund.market, fund.index), opened_account.shares)


@pytest.mark.slow
def test_the_money_adds_up_and_the_returns_are_the_ledgers(project):
    client = Client.open(project)
    page, values = client.page(), client.values
    money = [page.amount(name) for name in ("opening", "paid-in", "paid-out", "gain", "closing")]
    assert money[:3] == [1_030_000, 53_000, -38_000]
    assert money[4] == round(values[LAST], 2) == round(sum(money[:4]), 2)
    assert [page.amount(name) for name in ("income", "fees", "tax")] == [1200.5, -400, -180.25]
    assert page.amount("other") == pytest.approx(money[3] - 620.25, abs=1e-6)
    assert_shown(page.figures["return"], client.time_weighted(FIRST, LAST))
    index = client.fund.market.indices.INDEX
    assert_shown(page.figures["benchmark_nav"], index[LAST] / index[FIRST] * 1.0001**49 - 1)
    assert_shown(page.figures["model_nav"], nav_of(project, 1)[LAST] - 1)
    assert "yearly-nav" not in page.figures

    march = page.rows("parts")["Mar 2021"]
    gain = values["2021-03-31"] - values[SECOND] + 27_000
    for text, value in zip(march, [-27_000, gain, values["2021-03-31"]], strict=False):
        assert number(text) == pytest.approx(value, abs=0.011)
    assert_shown(march[3], client.time_weighted(SECOND, "2021-03-31"))
    assert [*page.rows("parts")][::2] == ["Feb 2021 from 3 Feb", "Apr 2021 to 14 Apr"]


def test_a_period_runs_from_the_close_before_it_to_its_last_and_shows_that_days_holdings(client):
    page, end = client.page("--from", "2021-03-01", "--to", "2021-03-21"), "2021-03-19"
    assert page.amount("opening") == round(client.values[SECOND], 2)
    assert page.amount("closing") == round(client.values[end], 2)
    assert [page.amount(name) for name in ("paid-in", "paid-out", "fees")] == [3000, 0, 0]
    assert_shown(page.figures["return"], client.time_weighted(SECOND, end))

    held = (client.shares * client.fund.market.prices.loc[end]).dropna()
    *lines, total = [number(row[2]) for row in page.rows("holdings").values()]
    largest = held.nlargest(10)
    assert [*page.rows("holdings")][: len(largest)] == [*largest.index]
    assert lines[0] == round(held.max(), 2) and lines[-1] == client.cash(end)
    assert sum(lines) == pytest.approx(total, abs=0.011)
    bets = (held / held.sum()).sub(client.fund.index.loc[end], fill_value=0)
    for symbol in (bets.idxmax(), bets.idxmin()):
        assert_shown(page.rows("bets")[symbol][-1], 100 * bets[symbol])


def test_its_first_day_alone_has_a_value_and_no_chart(client):
    page = client.page("--to", FIRST)
    assert [page.amount(name) for name in ("opening", "gain", "closing")] == [1.03e6, 0, 1.03e6]
    assert "<svg" not in page.source


def test_it_is_not_set_beside_what_lacks_dividends(sqlite_project):
    client = Client.open(sqlite_project, dividends=False)
    for account, why in [
        ({}, "index may leave out"),
        ({"benchmark_kind": "price"}, "index leaves"),
    ]:
        client.configure(account)
        sqlite_project("run", "--through", LAST)
        page = client.page()
        assert "benchmark_nav" not in page.source and "model_nav" not in page.source
        assert why in page.text and "its record leaves out dividends" in page.text


def test_it_is_not_set_beside_a_model_that_began_later_or_an_index_with_a_gap(sqlite_project):
    client = Client.open(sqlite_project, start=SECOND)
    levels = client.fund.market.indices.rename(columns={"INDEX": "GAPPY"})
    import_table(sqlite_project, "indices", levels.drop("2021-02-17"))
    client.configure({"benchmark": "GAPPY"}, start=SECOND)
    sqlite_project("run", "--through", LAST)
    assert not {"model_nav", "benchmark_nav"} & client.page().figures.keys()
    assert {"model_nav", "benchmark_nav"} <= client.page("--from", "2021-03-01").figures.keys()


def test_an_open_break_makes_it_provisional_until_it_is_confirmed_as_money_paid_in(client):
    client.state("2021-04-06", more_cash=9_000)
    assert 'class="provisional"' in client.page().source
    assert 'class="provisional"' not in client.page("--to", "2021-03-31").source
    client.project("confirm", "--account", NAME, "--date", "2021-04-06", "--as", "flow")
    page = client.page()
    assert 'class="provisional"' not in page.source and page.amount("paid-in") == 62_000


def test_a_transfer_is_paid_in_and_a_closed_account_keeps_its_return(client):
    price, day = client.fund.market.prices.T1, "2021-04-06"
    moved = round(100 * price[day], 2)
    client.give("flows", pd.DataFrame([{"date": day, "amount": moved, "kind": "transfer"}]))
    client.state(day, T1=100)
    page = client.page("--from", day, "--to", day)
    assert page.amount("paid-in") == moved and f"{moved:,.2f} of it in securities" in page.text
    assert_shown(page.figures["return"], client.time_weighted("2021-04-05", day))

    worth = round(client.values[LAST] + 100 * price[LAST], 2)
    before = client.page().figures["return"]
    client.give("flows", pd.DataFrame([{"date": LAST, "amount": -worth, "kind": ""}]))
    client.give("positions", pd.DataFrame([{"date": LAST, "symbol": "$CASH", "shares": 0}]))
    page = client.page()
    assert (page.amount("closing"), page.figures["return"]) == (0, before)


def test_the_notes_name_carried_and_estimated_days_and_old_prices_only_where_there_are_any(client):
    titles = ["since the last statement", "Estimated days", "Earlier prices", "without a price"]

    def notes(*flags):
        text = client.page(*flags).part("notes").text
        return [title for title in titles if title in text]

    client.state("2021-03-31")
    assert (notes("--to", "2021-03-31"), notes()) == ([], titles[:1])
    lines = [("T1", 10, None), ("OLD", 5, 20.0), ("GONE", 7, None), ("$CASH", 1e6, None)]
    table = pd.DataFrame(lines, columns=["symbol", "shares", "price"])
    client.give("positions", table.assign(date="2021-04-13"))
    assert notes() == titles


def statuses(page):
    return [row[-1] for row in page.rows("limits").values()]


def test_a_limit_is_kept_then_drifts_and_is_breached_only_by_a_trade(client):
    assert statuses(client.page("--to", FIRST)) == ["Kept"] * 3
    held = client.shares * client.fund.market.prices.loc[FIRST:, client.shares.index]
    largest = held.max(axis=1) / held.sum(axis=1)
    day = largest.idxmax()
    figure, status = client.page("--to", day).rows("limits")["No holding over 13%"]
    assert largest[day] > 0.13 and status == "Drifted"
    assert_shown(figure.split()[0], largest[day])
    client.state(LAST, more_cash=-2000 * client.fund.market.prices.E1[LAST], E1=2000)
    assert statuses(client.page()) == ["Breached"] * 3


def test_a_rebalance_that_the_account_has_yet_to_follow_makes_no_breach(sqlite_project):
    limits = {"limits": {"carbon": {"mean": "carbon", "max_ratio": 0.8}}}
    client = Client.open(sqlite_project, **limits)
    prices, seen = client.fund.market.prices, set()
    for decided, filled, end in [
        (FIRST, "2021-02-03", SECOND),
        (SECOND, "2021-03-01", "2021-03-31"),
    ]:
        shares = (1e6 * client.fund.weights(1).loc[decided] / prices.loc[decided]).round()
        changes = shares.sub(client.shares, fill_value=0)
        client.state(filled, -changes @ prices.loc[filled], **changes)
        seen |= {*statuses(client.page("--to", end))}
    assert seen == {"Kept", "Drifted"}


def test_a_small_sale_on_the_day_of_a_decision_turns_no_drift_into_a_breach(sqlite_project):
    client = Client.open(sqlite_project)
    drifted = statuses(client.page("--to", SECOND))
    sold = client.shares.idxmin()
    client.state(SECOND, client.fund.market.prices[sold][SECOND], **{sold: -1})
    assert "Drifted" in drifted and statuses(client.page("--to", SECOND)) == drifted


def test_no_rounding_excuses_an_excluded_stock_that_the_model_does_not_hold():
    clean, held = (Reading("tobacco", None, w, None, None, 0.0) for w in (0.0, 0.0004))
    assert beyond_the_model([held], [clean], rounding=0.001) == [held]
    assert beyond_the_model([held], [held], rounding=0.001) == []


def test_whole_shares_that_pass_a_bound_which_the_model_nearly_meets_make_no_breach():
    model, near, far = (Reading("cap", "A", w, None, None, 0.1) for w in (0.0998, 0.1003, 0.102))
    assert beyond_the_model([near, far], [model], rounding=0.001) == [far]


def test_a_past_period_has_the_limits_of_its_time(client):
    client.configure(max_weight=0.1, limits={})
    client.project("run", "--through", LAST)
    page = client.page("--to", FIRST)
    assert statuses(page) == ["Kept"] * 3 and "No holding over 13%" in page.rows("limits")


def test_a_bound_that_gives_way_to_an_exclusion_is_no_breach(sqlite_project):
    page = Client.open(sqlite_project, exclude=["H1"]).page("--to", FIRST)
    assert statuses(page) == ["Kept", "Eased", "Kept"]


def test_years_are_annualised_and_bets_are_on_the_model_without_index_weights(sqlite_project):
    market = small_market(days=540)
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"rebalance": 250})
    with sqlite_project.config.open("a") as file:
        file.write(f'\n[accounts.{toml(NAME)}]\nstrategy = "main"\n')
    sqlite_project("run", "--through", market.days[-1])
    client = Client(Fund(sqlite_project, market, None), pd.Series({"T1": 100.0}))
    client.state(FIRST, more_cash=-client.cash(FIRST))
    page, closes = client.page("--to", "2023-02-02"), market.prices.T1
    assert [*page.rows("parts")][:3] == ["2021 from 3 Feb", "2022", "2023 to 2 Feb"]
    assert_shown(page.rows("parts")["2022"][3], closes["2022-12-30"] / closes["2021-12-31"] - 1)
    grown = closes["2023-02-02"] / closes[FIRST]
    assert_shown(page.figures["yearly-nav"], grown ** (365.25 / 730) - 1)
    assert "model" in page.part("bets").text and page.rows("bets")["T1"][0] == "100.00%"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--account", "nobody"], "unknown account"),
        (["--account", "new"], "no valued day"),
        (["--account", NAME, "--from", "2021-03-06", "--to", "2021-03-07"], "no valued day"),
        (["--account", NAME, "--from", "2021-05-03"], LAST),
        (["--account", NAME, "--to", "2021-02-01"], FIRST),
        (["--account", NAME, "--from", "2021-03-09", "--to", "2021-03-08"], "is after"),
        (["--account", NAME, "main"], "--account"),
        (["--account", NAME, "--run", "1"], "--account"),
    ],
)
def test_bad_input_writes_nothing(opened_account, flags, words):
    client = opened_account
    assert words in client.project("report", *flags, "-o", "bad.html", code=2).err
    assert not (client.project.folder / "bad.html").exists()


def test_a_close_corrected_since_the_valuation_is_not_mixed_with_the_old_value(client):
    wrong = 1.01 * client.fund.market.prices.loc[[LAST], [client.shares.idxmax()]]
    client.fund.configure(**STRATEGY)  # An import that knows of the account would value it again.
    import_table(client.project, "prices", wrong, "--replace")
    client.configure()
    assert "`run`" in client.project("report", "--account", NAME, code=2).err
    client.project("run", "--through", LAST)
    assert client.page().amount("closing") > client.values[LAST] + 1


def test_a_benchmark_edited_since_the_valuation_is_not_given_the_old_ones_figures(client):
    client.configure({"benchmark": "INDEX", "benchmark_kind": "total-return"})
    assert "`run`" in client.project("report", "--account", NAME, code=2).err


@pytest.mark.slow
def test_it_opens_offline_fits_a_phone_and_prints_on_two_pages(browser, client):
    client.page()
    path = client.project.folder / "client.html"
    assert path.stat().st_size < 40_000 and "<script" not in path.read_text(encoding="utf-8")
    with opened(browser, path, width=360) as page:
        assert page.locator("h1").inner_text() == NAME
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        widths = "(lines) => lines.map((line) => line.getBoundingClientRect().width > 200)"
        assert page.locator("polyline").evaluate_all(widths) == [True] * 3
        assert not re.search("subset-ssd|`|None|nan", page.locator("main").inner_text())
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2
