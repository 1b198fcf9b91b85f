"""What an import understood, and what it changed."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date

from subset_ssd.findings import Finding

EXAMPLES = 3


class Remarks:
    """Findings by topic. Thousands of the same kind make one line, with the first as examples."""

    def __init__(self) -> None:
        self._examples: dict[Finding, list[str]] = {}
        self._counts: Counter[Finding] = Counter()
        self._rows: Counter[Finding] = Counter()

    def add(self, topic: Finding | str, example: str = "", rows: int = 0) -> None:
        """`rows` is how many rows of a file the finding is about, where that should be shown."""
        topic = Finding("note", topic) if isinstance(topic, str) else topic
        self._rows[topic] += rows
        examples = self._examples.setdefault(topic, [])
        if example and example not in examples:
            self._counts[topic] += 1
            if len(examples) < EXAMPLES:
                examples.append(example)

    def take(self, other: "Remarks", but: Collection[Finding] = ()) -> None:
        """Add the findings of another, but for some topics."""
        for topic, examples in other._examples.items():
            if topic not in but:
                for example in examples or [""]:
                    self.add(topic, example)
                self._counts[topic] += other._counts[topic] - len(examples)

    def __contains__(self, topic: Finding) -> bool:
        return topic in self._examples

    def finding(self, topic: Finding) -> Finding:
        """The topic with its examples."""
        examples, text = self._examples[topic], topic.text
        more = self._counts[topic] - len(examples)
        listed = "; ".join(examples) + (f"; and {more:,} more" if more else "")
        if rows := self._rows[topic]:
            text = f"{_rows(rows)} {text}"
        return replace(topic, text=f"{text}: {listed}" if listed else text)

    def findings(self) -> list[Finding]:
        return [self.finding(topic) for topic in self._examples]

    def line(self, topic: Finding) -> str:
        return str(self.finding(topic))

    def lines(self) -> list[str]:
        return [str(finding) for finding in self.findings()]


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
        if self.spliced:
            counts += f", {self.spliced:,} series spliced"
        if self.skipped:
            counts += f", {_rows(self.skipped)} skipped"
        return counts


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
