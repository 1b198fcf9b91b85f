import math
import random
from fractions import Fraction

import pytest

from subset_ssd.portfolio.sizing import Terms, exact, size_flow, size_trades

MILLIONTH = Fraction(1, 10**6)


def amounts(**values):
    return {symbol: exact(value) for symbol, value in values.items()}


def test_exactly_enough_cash_is_enough_and_a_cent_less_is_not():
    terms = Terms(amounts(A=0.1, B=33.3), cost_rate=exact(0.001))
    weights = amounts(A=0.5000000000000001, B=0.4999999999999999)
    assert size_trades(weights, {}, exact(666.666), terms) == {"A": 3330, "B": 10}
    short = size_trades(weights, {}, exact(666.656), terms)
    assert short != {"A": 3330, "B": 10} and terms.cash_after(exact(666.656), short) >= 0


def test_sales_pay_for_purchases_and_for_the_costs_of_both():
    terms = Terms(amounts(A=101, B=99), cost_rate=exact(0.01))
    # 100 shares of A bring 10,100 less 101. 100 of B take 9,900 and 99.
    assert size_trades(amounts(B=1), amounts(A=100), Fraction(0), terms) == {"A": -100, "B": 100}


def test_a_position_is_closed_in_full_even_if_it_has_part_of_a_share():
    trades = size_trades(amounts(B=1), amounts(A=2.5), Fraction(0), Terms(amounts(A=10, B=4)))
    assert trades == {"A": exact(-2.5), "B": 6}


def test_a_sale_that_is_too_small_does_not_fund_a_purchase():
    terms = Terms(amounts(A=10, B=10), minimum=exact(50))
    assert size_trades(amounts(B=1), amounts(A=4), exact(100), terms) == {"B": 10}


def test_left_over_cash_buys_the_share_that_helps_most():
    terms = Terms(amounts(A=100, B=100))
    assert size_trades(amounts(A=0.46, B=0.54), {}, exact(300), terms) == {"A": 1, "B": 2}


@pytest.mark.parametrize("seed", range(200))
def test_any_account_is_brought_near_its_target_without_debt_and_then_left_alone(seed):
    rng = random.Random(seed)
    prices = {f"S{i}": exact(round(rng.uniform(0.5, 900), 2)) for i in range(rng.randint(1, 12))}
    raw = {symbol: rng.random() for symbol in rng.sample(list(prices), rng.randint(1, len(prices)))}
    weights = {symbol: exact(value / sum(raw.values())) for symbol, value in raw.items()}
    held = {symbol: Fraction(rng.randint(1, 300)) for symbol in prices if rng.random() < 0.5}
    cash = exact(rng.choice([0, round(rng.uniform(0, 1e5), 2)]))
    terms = Terms(
        prices,
        cost_rate=exact(rng.choice([0, 0.001])),
        lot=rng.choice([1, MILLIONTH]),
        minimum=exact(rng.choice([0.01, 0.01, 2000])),
    )
    trades = size_trades(weights, held, cash, terms)
    left = terms.cash_after(cash, trades)
    after = {symbol: held.get(symbol, 0) + trades.get(symbol, 0) for symbol in prices}
    assert left >= 0 and min(after.values()) >= 0
    assert all(abs(shares) * prices[s] >= terms.minimum for s, shares in trades.items())
    assert all(shares % terms.lot == 0 for shares in trades.values())
    if terms.minimum < 1:
        total = left + sum(after[symbol] * price for symbol, price in prices.items())
        for symbol, price in prices.items():
            gap = abs(after[symbol] * price - weights.get(symbol, 0) * total)
            assert gap <= price * terms.lot + terms.cost_rate * sum(prices.values()) + 0.2
        assert size_trades(weights, after, left, terms) == {}


def market(rng, count, **terms):
    """Weights and prices as uneven as an index's."""
    prices = {f"S{i}": exact(round(rng.lognormvariate(4.6, 0.9), 2)) for i in range(count)}
    sizes = {symbol: rng.lognormvariate(0, 1.2) for symbol in prices}
    total = sum(sizes.values())
    return {symbol: exact(size / total) for symbol, size in sizes.items()}, Terms(prices, **terms)


def on_target(weights, terms, size, rounded=math.floor):
    """The shares, and the change."""
    held = {s: Fraction(rounded(weight * size / terms.prices[s])) for s, weight in weights.items()}
    return held, size - sum(shares * terms.prices[symbol] for symbol, shares in held.items())


def misses(weights, held, trades, terms):
    values = {s: (held.get(s, 0) + trades.get(s, 0)) * terms.prices[s] for s in weights}
    total = sum(values.values())
    return [float(values[symbol] / total - weight) for symbol, weight in weights.items()]


@pytest.mark.parametrize("sizing", [size_trades, size_flow])
@pytest.mark.parametrize("seed", range(4))
def test_any_terms_are_kept_and_any_debt_is_covered(sizing, seed):
    rng = random.Random(seed)
    for _ in range(100):
        weights, terms = market(
            rng,
            rng.randint(1, 15),
            cost_rate=exact(rng.choice([0, 0.001])),
            lot=Fraction(rng.choice([1, 1, 100, MILLIONTH])),
            minimum=exact(rng.choice([0, 0.01, 500, 5000])),
            fee=exact(rng.choice([0, 0, 9.95])),
            barred={"S1"},
        )
        held = {s: exact(round(rng.uniform(1, 300), rng.choice([0, 3]))) for s in weights}
        held = {symbol: shares for symbol, shares in held.items() if rng.random() < 0.7}
        weights = {symbol: weight for symbol, weight in weights.items() if rng.random() < 0.8}
        most = terms.cash_after(Fraction(0), terms.closing(held))
        cash = rng.choice([0, exact(rng.uniform(0, 1e5)), -most * exact(rng.random()), -most])
        trades = sizing(weights, held, Fraction(cash), terms, Fraction(rng.choice([0, 0, 3000])))
        assert terms.cash_after(cash, trades) >= 0 and trades.get("S1", 0) <= 0
        for symbol, shares in trades.items():
            after = held.get(symbol, 0) + shares
            assert after >= 0 and (shares % terms.lot == 0 or after == 0)
            assert abs(shares) * terms.prices[symbol] >= max(terms.minimum, terms.fee)
            assert sizing is size_trades or (shares > 0) == (cash >= 0)


@pytest.mark.parametrize("rounded", [math.floor, round])
@pytest.mark.parametrize(("count", "size"), [(12, 50_000), (500, 1_000_000), (500, 25_000_000)])
def test_the_weights_in_whole_shares_need_no_trade_with_or_without_the_change(rounded, count, size):
    for seed in range(3):
        weights, terms = market(random.Random(seed), count, cost_rate=exact(0.001))
        held, change = on_target(weights, terms, size, rounded)
        for cash in (Fraction(0), max(change, Fraction(0))):
            assert size_trades(weights, held, cash, terms) == {}
            assert size_flow(weights, held, cash, terms) == {}


@pytest.mark.parametrize("flow", [250_000, -250_000])
@pytest.mark.parametrize("even", [False, True])
def test_a_flow_of_one_percent_takes_few_orders_and_stays_near_the_weights(flow, even):
    weights, terms = market(random.Random(0), 500, minimum=exact(1000), fee=exact(5))
    if even:
        weights = dict.fromkeys(weights, Fraction(1, 500))
    held, _ = on_target(weights, terms, 25_000_000, round)
    trades = size_flow(weights, held, Fraction(flow), terms)
    assert 0 < len(trades) <= 21 and 0 <= terms.cash_after(Fraction(flow), trades) < 1500
    assert max(map(abs, misses(weights, held, trades, terms))) < 0.0006


def test_a_flow_goes_to_the_stock_that_is_furthest_from_its_target():
    weights, terms = amounts(A=0.4, B=0.3, C=0.3), Terms(amounts(A=10, B=10, C=10))
    held = amounts(A=4000, B=2800, C=3200)
    assert size_flow(weights, held, exact(1000), terms) == {"B": 100}
    assert size_flow(weights, held, exact(-1000), terms) == {"C": -100}


def test_a_small_debt_is_covered_by_one_sale():
    weights, terms = market(random.Random(0), 50, minimum=exact(500), fee=exact(5))
    held, _ = on_target(weights, terms, 1_000_000)
    [(symbol, shares)] = size_trades(weights, held, exact(-3.2), terms).items()
    assert 500 <= -shares * terms.prices[symbol] < 500 + terms.prices[symbol]


@pytest.mark.parametrize("size", [100_000, 1_000_000])
@pytest.mark.parametrize("lot", [1, MILLIONTH])
def test_what_the_minimum_leaves_over_is_invested_and_not_sold_again(size, lot):
    weights, terms = market(random.Random(0), 500, minimum=exact(500), lot=Fraction(lot))
    trades = size_trades(weights, {}, Fraction(size), terms)
    left = terms.cash_after(Fraction(size), trades)
    assert 0 <= left < 0.005 * size
    assert max(misses(weights, {}, trades, terms)) < max(0.01, 1000 / size)
    assert len(size_trades(weights, trades, left, terms)) <= len(trades) / 50
