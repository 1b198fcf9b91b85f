"""Joining new values of one series to the stored ones, so that no false return appears."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Place, Remedy
from subset_ssd.ingest.forms.observations import Mask, Observations
from subset_ssd.ingest.merging.checks import LARGE, Days, Vector, jumps_in, report_flats
from subset_ssd.ingest.merging.pending import REPLACE
from subset_ssd.ingest.merging.splice import Overlap, known_scales, possible_scales
from subset_ssd.ingest.merging.spool import among, distinct, split_by
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.jumps import is_jump
from subset_ssd.portfolio.money import is_mislabelled, units
from subset_ssd.portfolio.timelines import labels_on, timeline_with
from subset_ssd.store.imports import PRICE, Prices, Questions, SeriesChange, Splice, StoredSeries

Places = NDArray[np.intp]
RESCALED = Finding(
    "rescaled_left",
    "left as they are, since they differ from what is stored by one ratio",
    Remedy("If they are corrections, give --replace --no-splice."),
)
_LABEL_AGAIN = "import all of the stored prices again with their currency and --replace"
_SWITCHED = Finding(
    "currency_switched",
    "the prices go on in another currency",
    Remedy(f"If it is the same throughout, {_LABEL_AGAIN}."),
)
_SAME_SIZE = advise(
    "If that is the market's, set its `currency`. If it is only this series', "
    f"{_LABEL_AGAIN}. If the currency changes here, give {{}}.",
    "replace",
    True,
)
_LAPSE = 90
_LEFT_BARE = Finding(
    "note",
    "stored with no currency, like the prices of their size that they continue",
    Remedy(f"To change that, {_LABEL_AGAIN}, in one file."),
)


@dataclass(frozen=True)
class Terms:
    """How an import treats what is stored."""

    replace: bool
    splice: bool
    kind: str
    place: Callable[[np.void], Place]
    market: str | None = None
    """The one whose findings the jumps go to. None if something else explains them."""
    home: str | None = None
    """The currency of values that have none, if that is known."""


class Merge:
    """Takes the files of one import in turn. Stored values change only by a correction."""

    def __init__(
        self,
        symbol: str,
        stored: StoredSeries,
        currencies: Mapping[date, str],
        terms: Terms,
        summary: Summary,
    ) -> None:
        self._symbol, self._stored, self._terms, self._summary = symbol, stored, terms, summary
        self.merged = StoredSeries(stored.rows, stored.scale, list(stored.past_scales))
        self._currencies, self._labels = currencies, labels_on(currencies, stored.rows["day"])
        self._splices: list[Splice] = []
        self._stated = np.empty(0, np.int32)

    def add(self, part: Observations) -> None:
        """Take one file's observations, which are in order and one to a day."""
        for stretch in split_by(part, "currency"):
            self._add(stretch)

    def _add(self, part: Observations) -> None:
        merged, values = self.merged, np.abs(part["value"])
        new = among(part["day"], merged.rows["day"]).nonzero()[0]
        old = merged.rows["day"].searchsorted(part["day"][new])
        code, sizes = self._currency(part, old, new)
        if not (comparable := ~np.isnan(sizes[old])).all():
            self._check_relabelling(part[new[~comparable]], code, old[~comparable])
        old, new, taken = old[comparable], new[comparable], np.ones(len(part), bool)
        if len(old):
            sides = bool(new[0] > 0), bool(new[-1] < len(part) - 1)
            overlap = Overlap(merged.rows[old], sizes[old], values[new], values, *sides)
            stored = merged.rows["value"] * sizes
            before = float(np.nan_to_num(stored[old[0] - 1])) if old[0] else 0
            scale = self._scale(part, overlap.find_scale(merged, before or None), sizes)
            is_a_rate = self._terms.kind == "fx"  # A rate of 1.1 is no rounding of 1.104.
            differs = stored[old] != values[new] if is_a_rate else ~overlap.agrees(scale)
            taken[new] = differs
            self._check_corrections(part[new][differs], stored[old][differs] / scale)
            self._check_the_end(part, scale, ends_apart=bool(differs[-1]))
            rebased = scale != merged.scale
            self._remember(scale, part, part["day"][new], changes=bool(taken.any()))
            if self._terms.kind == "prices" and scale == merged.scale and not taken[-1]:
                self._requote(part, rebased, sizes[-1])
            if self._terms.replace and code:
                same = np.isclose(quotes_of(merged.rows[old]), abs(part["close"][new]), 0.01)
                self._labels[old[same & (self._labels[old] == "")]] = code
        else:
            scale = self._scale(part, None, sizes)
        rows = np.empty(len(part), PRICE)
        rows["day"], rows["value"] = part["day"], values * scale
        rows["quoted"] = np.where(
            np.abs(part["close"]) == rows["value"], np.nan, np.abs(part["close"])
        )
        rows["unscaled"] = np.nan if scale == 1 else values
        self._put(rows.compress(taken), code)
        self._stated = distinct(np.concatenate([self._stated, part["day"]]))

    def _put(self, rows: Prices, code: str) -> None:
        """They take the place of any merged rows of their days."""
        merged = self.merged
        days = distinct(np.concatenate([merged.rows["day"], rows["day"]]))
        joined, labels = np.empty(len(days), PRICE), np.empty(len(days), "U3")
        for part, label in ((merged.rows, self._labels), (rows, code)):
            at = days.searchsorted(part["day"])
            joined[at], labels[at] = part, label
        merged.rows, self._labels = joined, labels

    def _currency(self, part: Observations, old: Places, new: Places) -> tuple[str, Vector]:
        """The label to store it under, and what 1 in each stored row is in that, or NaN."""
        rows, labels, home = self.merged.rows, self._labels, self._terms.home
        code, replace = part["currency"][0].decode(), self._terms.replace
        if (labels == code).all():
            return code, np.ones(len(labels))
        if not len(old):  # The nearest row stands in for an overlap.
            old = np.array([max(0, np.searchsorted(rows["day"], part["day"][0]) - 1)])
            new = np.array([0 if rows["day"][old[0]] < part["day"][0] else -1])
        if not code:
            if other := min({*labels[old].tolist()} - {"", home}, default=""):
                text = f"has no currency, but the prices beside it are in {other}"
                words = "Say which it is in, as with {}."
                raise self._fault(part[new[0]], text, advise(words, "currency", other))
            code = max(labels[old].tolist())
        sizes = units(labels, code, home)
        ratios = abs(part["close"][new]) / quotes_of(rows[old])
        for label in sorted({*labels[old].tolist()} - {code}):
            own = labels[old] == label
            ratio, size = float(np.median(ratios[own])), float(sizes[old][own][0])
            is_shared = part["day"][new[0]] == rows["day"][old[0]]
            restates_all = replace and np.isin(rows["day"][labels == ""], part["day"]).all()
            if is_mislabelled(ratio, size):
                if not (label or restates_all):
                    self._summary.notes.add(_LEFT_BARE, f"{self._symbol} in {code}")
                    return "", units(labels, "", home)
                sizes[labels == label] = np.nan
            elif np.isnan(size) and not (label or is_shared or replace or is_jump(ratio)):
                text = f"is in {code}, but goes on at the size of prices in the market's currency"
                raise self._fault(part[new[0]], text, _SAME_SIZE)
        return code, sizes

    def _check_relabelling(self, new: Observations, code: str, old: Places) -> None:
        twice = among(new["day"], self._stated)
        if twice.any() or not self._terms.replace:
            was, now = (label or "the market's currency" for label in (self._labels[old[0]], code))
            if twice.any():
                raise self._fault(
                    new[0], f"is in {now}, but in {was} in another file of this import"
                )
            raise self._fault(new[0], f"is in {now}, but is stored in {was}", REPLACE)

    def finish(self) -> Iterator[SeriesChange | Questions]:
        """The change to store, if there is one."""
        rows, scale, summary = self.merged.rows, self.merged.scale, self._summary
        added = ~among(rows["day"], self._stored.rows["day"])
        replaced = np.zeros(len(rows), bool)
        now, then = rows.compress(~added), self._stored.rows
        replaced[~added] = (now["value"] != then["value"]) | (quotes_of(now) != quotes_of(then))
        relabelled = self._labels != labels_on(self._currencies, rows["day"])
        replaced |= relabelled & ~added
        fresh = added | replaced
        summary.added += int(added.sum())
        summary.replaced += int(replaced.sum())
        summary.unchanged += len(self._stated) - int(fresh.sum())
        if self._splices:
            summary.spliced += 1
        for splice in self._splices:
            ratio = splice.scale / splice.old_scale
            summary.notes.add(
                "rescaled history was spliced", f"{self._symbol} at a ratio of {ratio:.6g}"
            )
        if fresh.any() or self._splices or scale != self._stored.scale:
            if self._terms.kind != "fx":  # Currencies may be pegged.
                report_flats(self._symbol, rows, fresh, summary.warnings)
            timeline = None
            if relabelled.any():
                timeline = timeline_with(self._currencies, rows["day"], self._labels, self._stated)
            changed = rows.compress(added), rows.compress(replaced)
            yield SeriesChange(self._symbol, *changed, scale, self._splices, timeline)
        if fresh.any():
            moves = self._moves(fresh)
            asked = jumps_in(self._symbol, rows, moves, fresh, self._terms.market or "")
            if not self._terms.market:
                asked.found.clear()
            if asked.found or (len(then) and asked.first <= then["day"][-1]):
                yield asked

    def _moves(self, fresh: Mask) -> Vector:
        """Each value over the one before, in one unit. NaN where the two cannot be compared."""
        rows, labels = self.merged.rows, self._labels
        moves: Vector = rows["value"][1:] / rows["value"][:-1]
        for at in (labels[1:] != labels[:-1]).nonzero()[0]:
            moves[at] /= units(labels[at : at + 1], labels[at + 1], self._terms.home)[0]
            if np.isnan(moves[at]) and fresh[at : at + 2].any():
                was, now = (label or "the market's" for label in labels[at : at + 2])
                step = f"from {was} to {now} on {date.fromordinal(rows['day'][at + 1])}"
                self._summary.warnings.add(_SWITCHED, f"{self._symbol} {step}")
        if self._terms.kind == "fx":  # A rate that is not quoted for months may come back anywhere.
            moves[np.diff(rows["day"]) > _LAPSE] = np.nan
            moves[np.maximum(moves, 1 / moves) < LARGE] = np.nan  # No currency splits 3-for-2.
        return moves

    def _scale(self, part: Observations, shown: float | None, sizes: Vector) -> float:
        """The scale to read the file at, given the one that its overlap has `shown`, if any."""
        if shown and self._terms.splice:
            return shown
        if not self._terms.splice or len(known_scales(self.merged)) == 1:
            return self.merged.scale
        nearest = part[max(0, (part["day"] <= self.merged.rows["day"][-1]).sum() - 1)]
        scales = possible_scales(self.merged, nearest["day"], abs(nearest["value"]), sizes)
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

    def _requote(self, part: Observations, rebased: bool, size: float) -> None:
        """Orders are sized by the last day's plain close, so that one follows the latest file."""
        rows, last = self.merged.rows, part[-1]
        quote, stored = abs(last["close"]), quotes_of(rows[-1:])[0] * size
        if (
            last["day"] != rows["day"][-1]
            or abs(quote - stored) <= 0.005 * max(1, size) + 1e-6 * stored
        ):
            return
        if not rebased and not self._terms.replace:
            if (part["close"] == part["value"]).all():  # The file may have no plain closes.
                return
            text = f"has a plain close of {quote:.12g}, but {stored:.12g} is stored"
            raise self._fault(last, text, REPLACE)
        self.merged.rows = rows.copy()  # `finish` compares them with the stored ones.
        self.merged.rows["quoted"][-1] = quote / size

    def _fault(self, observation: np.void, text: str, remedy: Remedy = NO_REMEDY) -> InputError:
        day, place = date.fromordinal(observation["day"]), self._terms.place(observation)
        about = {"place": place, "day": day, "symbols": (self._symbol,)}
        return InputError(f"{self._symbol} on {day} {text}", remedy, "correction", **about)

    def _check_corrections(self, new: Observations, old: Vector) -> None:
        twice = among(new["day"], self._stated)
        if not len(new) or (self._terms.replace and not twice.any()):
            return
        at = int(twice.argmax())
        said = f"is {abs(new['value'][at]):.12g}, but {old[at]:.12g}"
        if twice.any():
            raise self._fault(new[at], f"{said} in another file of this import")
        others = f", and {len(new) - 1:,} more of its days differ" if len(new) > 1 else ""
        words = (
            "Give {} if this is a correction. If the history was rescaled, include several stored "
            "days from before the split or dividend."
        )
        remedy = advise(words, "replace", True) if self._terms.kind != "fx" else REPLACE
        raise self._fault(new[at], f"{said} is stored{others}", remedy)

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
