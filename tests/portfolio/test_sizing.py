import random
from fractions import Fraction

import pytest

from subset_ssd.portfolio.sizing import Terms, exact, size_trades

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
