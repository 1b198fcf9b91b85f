"""Every error that subset-ssd raises on purpose. Each message is written to be shown as it is."""


class SubsetSSDError(Exception):
    """Base of all our errors."""


class InputError(SubsetSSDError, ValueError):
    """An argument, a setting or a file is wrong; the message names the culprit."""


class SolveError(SubsetSSDError):
    """A well-formed program gave no portfolio."""


class InfeasibleError(SolveError):
    """No portfolio meets all the limits."""


class TimeLimitError(SolveError):
    """The solver ran out of time."""


class SolverFailureError(SolveError):
    """HiGHS broke down, or its answer failed our own checks."""


class DatabaseError(SubsetSSDError):
    """The database could not be reached, read or written. Nothing partial was stored."""


class DatabaseSilentError(DatabaseError):
    """The database has stopped answering, so whatever is tried next would wait as long."""
