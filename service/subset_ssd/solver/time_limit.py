"""The time that one solve has left."""

from time import perf_counter

from subset_ssd.errors import TimeLimitError


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._start = perf_counter()

    def elapsed(self) -> float:
        return perf_counter() - self._start

    def remaining(self) -> float:
        """Seconds left; raises when there are none."""
        left = self._seconds - self.elapsed()
        if left <= 0:
            raise TimeLimitError(f"no optimum within the time limit of {self._seconds:g} seconds")
        return left
