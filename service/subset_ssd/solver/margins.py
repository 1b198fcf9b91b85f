"""How far one series of returns is from dominating another."""

import numpy as np

from subset_ssd.solver.arrays import Vector


def tail_divisors(scenarios: int, scaled: bool) -> Vector:
    """Element s - 1 is S * beta_s, which turns a sum of s returns into the paper's units."""
    return np.arange(1.0, scenarios + 1) if scaled else np.full(scenarios, float(scenarios))


def tail_differences(returns: Vector, index: Vector, scaled: bool) -> Vector:
    """Element s - 1 is (Tail_s(returns) - Tail_s(index)) / beta_s.

    Tail_s is the sum of the s smallest of S returns, divided by S. beta_s is s / S for scaled
    tails, and 1 otherwise. Matrices are compared row by row.
    """
    gaps = np.sort(returns) - np.sort(index)
    return gaps.cumsum(axis=-1) / tail_divisors(gaps.shape[-1], scaled)


def margin(returns: Vector, index: Vector, scaled: bool) -> float:
    """The least tail difference. Zero or more means that `returns` dominates `index`."""
    return float(tail_differences(returns, index, scaled).min())
