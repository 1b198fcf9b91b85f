"""Every error that subset-ssd raises on purpose. Each message is written to be shown as it is."""

from typing import Any

from subset_ssd.findings import NO_REMEDY, Finding, Remedy


class SubsetSSDError(Exception):
    """Base of all our errors."""


class InputError(SubsetSSDError, ValueError):
    """An argument, a setting or a file is wrong; the message names the culprit."""

    def __init__(
        self,
        fault: str | Finding = "",
        remedy: Remedy = NO_REMEDY,
        code: str = "bad_input",
        **about: Any,
    ) -> None:
        """`about` are the other fields of its finding."""
        self.finding = (
            fault if isinstance(fault, Finding) else Finding(code, fault, remedy, **about)
        )
        super().__init__(str(self.finding))


class SolveError(SubsetSSDError):
    """A well-formed program gave no portfolio."""


class InfeasibleError(SolveError):
    """No portfolio meets all the limits."""

    stocks: tuple[str, ...] = ()
    """Those that have a part in the conflict because they are excluded or fixed."""


class TimeLimitError(SolveError):
    """The solver ran out of time."""


class SolverFailureError(SolveError):
    """HiGHS broke down, or its answer failed our own checks."""


class DatabaseError(SubsetSSDError):
    """The database could not be reached, read or written. Nothing partial was stored."""


class DatabaseSilentError(DatabaseError):
    """The database has stopped answering, so whatever is tried next would wait as long."""
