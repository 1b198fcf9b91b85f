"""The SSD programs: returns and limits in, weights and a cut log out."""

from subset_ssd.solver.api import solve
from subset_ssd.solver.arguments import Sector
from subset_ssd.solver.cut_log import Cut, Round
from subset_ssd.solver.cuts import margin, tail_differences
from subset_ssd.solver.linear_limits import CategoryLimit, LinearLimit
from subset_ssd.solver.solution import HELD, Binding, Breach, Core, Solution
from subset_ssd.solver.tracking import check_limits, track

__all__ = [
    "HELD",
    "Binding",
    "Breach",
    "CategoryLimit",
    "Core",
    "Cut",
    "LinearLimit",
    "Round",
    "Sector",
    "Solution",
    "check_limits",
    "margin",
    "solve",
    "tail_differences",
    "track",
]
