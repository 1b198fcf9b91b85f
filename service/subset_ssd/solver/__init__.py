"""The SSD programs: returns and limits in, weights and a cut log out."""

from subset_ssd.solver.api import solve
from subset_ssd.solver.arguments import Sector
from subset_ssd.solver.log import Cut, Round
from subset_ssd.solver.solution import HELD, Binding, Solution
from subset_ssd.solver.tails import margin, tail_differences

__all__ = [
    "HELD",
    "Binding",
    "Cut",
    "Round",
    "Sector",
    "Solution",
    "margin",
    "solve",
    "tail_differences",
]
