"""A rough optimum, found without HiGHS, that tells a program where to start.

It decides which cuts and assets are tried first, which halves the rounds. No answer rests on it.
"""

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Vector

_STEPS = 20
_STEP_SIZE = 0.8
_SOFTNESS = 0.01
_MAX_PADDED = 5_000_000


def guess_portfolios(returns: Matrix, members: Mask, indices: Matrix, divisors: Vector) -> Matrix:
    """For each of K subsets, weights over all N assets that nearly maximise its margin.

    This is exponentiated gradient ascent on a soft minimum of the tail differences. The subsets
    are padded to one width and stepped together, as numpy's cost is mostly per call.
    """
    width = members.sum(axis=1).max()
    subsets = np.arange(len(members))[:, None]
    if len(members) > 1 and indices.size * width > _MAX_PADDED:
        singly = [guess_portfolios(returns, members[k], indices[k], divisors) for k in subsets]
        return np.concatenate(singly)
    assets = np.argsort(~members, axis=1, kind="stable")[:, :width]
    blocks, sorted_indices = returns.T[assets], np.sort(indices)
    starts, sharpness = subsets * indices.shape[1], 1 / (_SOFTNESS * divisors)
    scores = np.where(members[subsets, assets], 0.0, -np.inf)
    weights = average = _softmax(scores)
    slopes = np.empty((*indices.shape, 1))
    for step in range(1, _STEPS + 1):
        outcomes = (weights[:, None] @ blocks)[:, 0]
        places = outcomes.argsort() + starts
        shortfalls = np.add.accumulate(sorted_indices - outcomes.take(places), 1) * sharpness
        pressure = _softmax(shortfalls) / divisors
        slopes.put(places[:, ::-1], np.add.accumulate(pressure[:, ::-1], 1))
        gradient = (blocks @ slopes)[:, :, 0]
        gradient -= np.vecdot(gradient, weights)[:, None]
        variance = np.vecdot(gradient * gradient, weights)[:, None]
        scores += gradient * (_STEP_SIZE / np.sqrt(step * variance + 1e-12))
        weights = _softmax(scores)
        average = 0.7 * average + 0.3 * weights
    portfolios = np.zeros(members.shape)
    portfolios[subsets, assets] = average
    return np.where(members, portfolios, 0.0)


def _softmax(scores: Matrix) -> Matrix:
    # The floor keeps exp away from subnormal numbers, which are many times slower to multiply.
    powers: Matrix = scores - np.maximum.reduce(scores, axis=1, keepdims=True)
    np.exp(np.maximum(powers, -100.0, out=powers), out=powers)
    powers /= np.add.reduce(powers, axis=1, keepdims=True)
    return powers
