"""The base class of every kind of import: data that is read, and is yet to be stored."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date

from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.store.imports import Change, StoredMarket

REPLACE = advise("Give --replace if this is a correction.", "replace", True)


class Pending(ABC):
    """An import removes what it outdates, stores its changes, and then stores what those prove."""

    kind: str

    def outdated_lists(self, stored: StoredMarket) -> list[date]:
        return []

    @abstractmethod
    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]: ...

    def consequences(self, stored: StoredMarket, summary: Summary) -> Iterator[Change]:
        return iter(())
