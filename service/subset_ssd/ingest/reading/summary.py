"""What an import understood, and what it changed."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

EXAMPLES = 3


class Remarks:
    """Findings by topic. Thousands of the same kind make one line, with the first as examples."""

    def __init__(self) -> None:
        self._examples: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()
        self._rows: Counter[str] = Counter()

    def add(self, topic: str, example: str = "", rows: int = 0) -> None:
        """`rows` is how many rows of a file the finding is about, where that should be shown."""
        self._rows[topic] += rows
        examples = self._examples.setdefault(topic, [])
        if example and example not in examples:
            self._counts[topic] += 1
            if len(examples) < EXAMPLES:
                examples.append(example)

    def take(self, other: "Remarks", but: Collection[str] = ()) -> None:
        """Add the findings of another, but for some topics."""
        for topic, examples in other._examples.items():
            if topic not in but:
                for example in examples or [""]:
                    self.add(topic, example)
                self._counts[topic] += other._counts[topic] - len(examples)

    def __contains__(self, topic: str) -> bool:
        return topic in self._examples

    def line(self, topic: str) -> str:
        examples = self._examples[topic]
        more = self._counts[topic] - len(examples)
        listed = "; ".join(examples) + (f"; and {more:,} more" if more else "")
        if rows := self._rows[topic]:
            topic = f"{rows:,} row{'s' * (rows != 1)} {topic}"
        return f"{topic}: {listed}" if listed else topic

    def lines(self) -> list[str]:
        return [self.line(topic) for topic in self._examples]


@dataclass
class Summary:
    subjects: int = 0
    """How many symbols, or sectors, the files speak of."""
    first: date | None = None
    last: date | None = None
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    spliced: int = 0
    skipped: int = 0
    """Rows that were not read. The notes say which, and why."""
    notes: Remarks = field(default_factory=Remarks)
    warnings: Remarks = field(default_factory=Remarks)

    def cover(self, first: int, last: int) -> None:
        """Widen the span of dates to take in these two ordinals."""
        self.first = min(self.first or date.max, date.fromordinal(first))
        self.last = max(self.last or date.min, date.fromordinal(last))

    def __str__(self) -> str:
        counts = f"{self.added:,} added, {self.replaced:,} replaced, {self.unchanged:,} unchanged"
        counts += f", {self.spliced:,} series spliced" * bool(self.spliced)
        return counts + f", {self.skipped:,} row{'s' * (self.skipped != 1)} skipped" * bool(
            self.skipped
        )
