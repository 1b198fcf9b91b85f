"""Finding large price moves in a history, and judging which look like bad data."""

from collections.abc import Iterator
from math import log

import numpy as np

from subset_ssd.portfolio.data_quality import Ground, Jump
from subset_ssd.portfolio.history import Flags, History, Numbers
from subset_ssd.portfolio.split_detection import split_ratio

JUMP = 1.3
"""The least ratio of two closes, either way up, both by itself and against the benchmark's."""
_UNIT, _UNIT_LEEWAY = 100, 0.15
_LEEWAY, _LEEWAY_OF_A_HALF = 0.08, 0.04
"""How far a day's own move may take a split from its ratio. Real falls are often near 3-for-2."""
_LARGEST_REAL_RISE = 3


def is_jump(moves: Numbers | float) -> Flags:
    return np.asarray((moves >= JUMP) | (moves <= 1 / JUMP))


def find_jumps(history: History, benchmark: str) -> Iterator[Jump]:
    """Those of the securities, then those of the indices and the exchange rates."""
    days, market = history.days, history.indices[benchmark]
    for since, row, column, move in _large_moves(history.own_closes(), history.factors):
        against = float(np.nan_to_num(market[row] / market[since], nan=1))
        if abs(log(move / against)) >= log(JUMP):
            symbol = history.symbol_on(column, days[row])
            yield Jump(days[row], symbol, column, days[since], move, against)
    for name, levels in {**history.indices, **history.fx}.items():
        for since, row, _, move in _large_moves(levels[:, None], None):
            yield Jump(days[row], name, None, days[since], move, 1.0)


def _large_moves(closes: Numbers, factors: Numbers | None) -> Iterator[tuple[int, int, int, float]]:
    """The row of the close before, the row, the column and the ratio of each."""
    rows = np.arange(len(closes), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(np.isnan(closes), 0, rows))[:-1]
    moves = closes[1:] / np.take_along_axis(closes, before, axis=0)
    if factors is not None:
        moves *= factors[1:]
    for row, column in np.argwhere(is_jump(moves)).tolist():
        yield before.item(row, column), row + 1, column, moves.item(row, column)


def ground_for_suspicion(
    jump: Jump, own_move: float, next_move: float | None, held: float | None, contradicted: bool
) -> Ground | None:
    """None if the jump is explained, or borne out.

    `own_move` is the ratio of the two closes without events, and `next_move` that of the next close
    to this one. `held` is the ratio by which a fund's position changed in value, beyond the fund's
    own flows. A split leaves that at 1. `contradicted` says that the index does not show the jump.
    """
    counted = held is not None and abs(log(held / jump.move)) < log(JUMP) / 2
    borne_out = next_move is not None and not takes_back(next_move, jump.move)
    if counted and jump.move < _LARGEST_REAL_RISE:
        if borne_out or not contradicted:
            return None
        return "contradicted" if next_move is None else "reversed"
    if abs(log(own_move)) < abs(log(jump.move)) / 2:
        return "event"  # No later close can show that its terms are right.
    sizes = jump.move, jump.move / jump.market
    if any(abs(abs(log(size)) - log(_UNIT)) < _UNIT_LEEWAY for size in sizes):
        return "unit"
    if not counted and any(map(_is_a_usual_split, sizes)):
        return "split"
    if next_move is None:
        return "unproven"
    return None if borne_out else "reversed"


def takes_back(move: float, earlier: float) -> bool:
    """Whether half of the earlier move is left, or less."""
    return log(earlier * move) / log(earlier) <= 0.5


def _is_a_usual_split(move: float) -> bool:
    """Any whole number either way up, or 3-for-2."""
    return bool(split_ratio(move, _LEEWAY, ()) or split_ratio(move, _LEEWAY_OF_A_HALF) == 1 / 1.5)
