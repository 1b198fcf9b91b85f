"""Joining new values of one series to the stored ones, so that no false return appears."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Place, Remedy
from subset_ssd.ingest.forms.observations import Observations
from subset_ssd.ingest.merging.checks import Days, Vector, jumps_in, report_flats
from subset_ssd.ingest.merging.pending import REPLACE
from subset_ssd.ingest.merging.splice import Overlap, known_scales, possible_scales
from subset_ssd.ingest.merging.spool import distinct
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.store.imports import PRICE, Prices, Questions, SeriesChange, Splice, StoredSeries

RESCALED = Finding(
    "rescaled_left",
    "left as they are, since they differ from what is stored by one ratio",
    Remedy("If they are corrections, give --replace --no-splice."),
)


@dataclass(frozen=True)
class Terms:
    """How an import treats what is stored."""

    replace: bool
    splice: bool
    has_quotes: bool
    """Whether a plain close is kept beside each value."""
    place: Callable[[np.void], Place]
    market: str | None = None
    """The one whose findings the jumps go to. None if something else explains them."""


class Merge:
    """Takes the files of one import in turn. Stored values change only by a correction."""

    def __init__(self, symbol: str, stored: StoredSeries, terms: Terms, summary: Summary) -> None:
        self._symbol, self._stored, self._terms, self._summary = symbol, stored, terms, summary
        self.merged = StoredSeries(stored.rows, stored.scale, list(stored.past_scales))
        self._splices: list[Splice] = []
        self._stated = np.empty(0, np.int32)

    def add(self, part: Observations) -> None:
        """Take one file's observations, which are in order and one to a day."""
        merged, values = self.merged, np.abs(part["value"])
        _, old, new = np.intersect1d(merged.rows["day"], part["day"], True, return_indices=True)
        taken = np.ones(len(part), bool)
        if len(old):
            sides = bool(new[0] > 0), bool(new[-1] < len(part) - 1)
            overlap = Overlap(merged.rows[old], values[new], values, *sides)
            before = merged.rows["value"][old[0] - 1] if old[0] else None
            scale = self._scale(part, overlap.find_scale(merged, before))
            taken[new] = differs = ~overlap.agrees(scale)
            self._check_corrections(part[new][differs], merged.rows[old][differs], scale)
            self._check_the_end(part, scale, ends_apart=bool(differs[-1]))
            rebased = scale != merged.scale
            self._remember(scale, part, part["day"][new], changes=bool(taken.any()))
            if self._terms.has_quotes and scale == merged.scale and not taken[-1]:
                self._requote(part, rebased)
        else:
            scale = self._scale(part, None)
        rows = np.empty(len(part), PRICE)
        rows["day"], rows["value"] = part["day"], values * scale
        rows["quoted"] = np.where(
            np.abs(part["close"]) == rows["value"], np.nan, np.abs(part["close"])
        )
        rows["unscaled"] = np.nan if scale == 1 else values
        joined = np.concatenate([rows.compress(taken), merged.rows])
        merged.rows = joined.take(np.unique(joined["day"], return_index=True)[1])
        self._stated = distinct(np.r_[self._stated, part["day"]])

    def finish(self) -> Iterator[SeriesChange | Questions]:
        """The change to store, if there is one."""
        rows, scale, summary = self.merged.rows, self.merged.scale, self._summary
        added = ~np.isin(rows["day"], self._stored.rows["day"])
        replaced = np.zeros(len(rows), bool)
        now, then = rows[~added], self._stored.rows
        replaced[~added] = (now["value"] != then["value"]) | (quotes_of(now) != quotes_of(then))
        summary.added += int(added.sum())
        summary.replaced += int(replaced.sum())
        summary.unchanged += len(self._stated) - int((added | replaced).sum())
        summary.spliced += bool(self._splices)
        for splice in self._splices:
            ratio = splice.scale / splice.old_scale
            summary.notes.add(
                "rescaled history was spliced", f"{self._symbol} at a ratio of {ratio:.6g}"
            )
        if (added | replaced).any() or self._splices or scale != self._stored.scale:
            report_flats(self._symbol, rows, added | replaced, summary.warnings)
            changed = rows.compress(added), rows.compress(replaced)
            yield SeriesChange(self._symbol, *changed, scale, self._splices)
        if (added | replaced).any():
            asked = jumps_in(self._symbol, rows, added | replaced, self._terms.market or "")
            if not self._terms.market:
                asked.found.clear()
            if asked.found or (len(then) and asked.first <= then["day"][-1]):
                yield asked

    def _scale(self, part: Observations, shown: float | None) -> float:
        """The scale to read the file at, given the one that its overlap has `shown`, if any."""
        if shown and self._terms.splice:
            return shown
        if not self._terms.splice or len(known_scales(self.merged)) == 1:
            return self.merged.scale
        nearest = part[max(0, (part["day"] <= self.merged.rows["day"][-1]).sum() - 1)]
        scales = possible_scales(self.merged, nearest["day"], abs(nearest["value"]))
        if len(scales) != 1:
            words = (
                "Include several unchanged days beside it, or give {} if it is on the vendor's "
                "latest."
            )
            text = "is from before a splice, and the file does not show which basis it is on"
            raise self._fault(nearest, text, advise(words, "no_splice", True))
        example = f"{self._symbol} times {scales[0]:.6g}"
        self._summary.notes.add("brought onto the stored basis", example)
        return scales[0]

    def _requote(self, part: Observations, rebased: bool) -> None:
        """Orders are sized by the last day's plain close, so that one follows the latest file."""
        rows, last = self.merged.rows, part[-1]
        quote, stored = abs(last["close"]), quotes_of(rows[-1:])[0]
        if last["day"] != rows["day"][-1] or abs(quote - stored) <= 0.005 + 1e-6 * stored:
            return
        if not rebased and not self._terms.replace:
            if (part["close"] == part["value"]).all():  # The file may have no plain closes.
                return
            text = f"has a plain close of {quote:.12g}, but {stored:.12g} is stored"
            raise self._fault(last, text, REPLACE)
        self.merged.rows = rows.copy()  # `finish` compares them with the stored ones.
        self.merged.rows["quoted"][-1] = quote

    def _fault(self, observation: np.void, text: str, remedy: Remedy = NO_REMEDY) -> InputError:
        day, place = date.fromordinal(observation["day"]), self._terms.place(observation)
        about = {"place": place, "day": day, "symbols": (self._symbol,)}
        return InputError(f"{self._symbol} on {day} {text}", remedy, "correction", **about)

    def _check_corrections(self, new: Observations, old: Prices, scale: float) -> None:
        twice = np.isin(new["day"], self._stated)
        if not len(new) or (self._terms.replace and not twice.any()):
            return
        at = int(twice.argmax())
        said = f"is {abs(new['value'][at]):.12g}, but {old['value'][at] / scale:.12g}"
        if twice.any():
            raise self._fault(new[at], f"{said} in another file of this import")
        others = f", and {len(new) - 1:,} more of its days differ" if len(new) > 1 else ""
        words = (
            "Give {} if this is a correction. If the history was rescaled, include several stored "
            "days from before the split or dividend."
        )
        raise self._fault(new[at], f"{said} is stored{others}", advise(words, "replace", True))

    def _check_the_end(self, part: Observations, scale: float, ends_apart: bool) -> None:
        last = self.merged.rows["day"][-1]
        if ends_apart and last > part["day"][-1] and not self._is_known(scale):
            raise self._fault(
                part[-1],
                "ends a stretch that is rescaled and corrected, which would leave a false return "
                f"before the next stored day, {date.fromordinal(last)}",
                Remedy("Import a file that reaches the latest stored day."),
            )

    def _is_known(self, scale: float) -> bool:
        return scale in known_scales(self.merged)

    def _remember(self, scale: float, part: Observations, shared: Days, changes: bool) -> None:
        merged = self.merged
        beyond = part["day"][-1] - merged.rows["day"][-1]
        # Only the latest word on a series sets its scale: an older file must not turn it back.
        latest = beyond > 0 or (beyond == 0 and not self._is_known(scale))
        if scale != merged.scale and (latest or (changes and not self._is_known(scale))):
            self._splices.append(Splice(int(shared[0]), int(shared[-1]), merged.scale, scale))
            merged.past_scales.append(scale)
        elif not self._is_known(scale):
            self._summary.warnings.add(
                RESCALED, f"{self._symbol} from {date.fromordinal(shared[0])}"
            )
        if latest:
            merged.scale = scale


def quotes_of(rows: Prices) -> Vector:
    return np.where(np.isnan(rows["quoted"]), rows["value"], rows["quoted"])
