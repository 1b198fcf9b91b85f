"""Joining new values of one series to the stored ones, so that no false return appears."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest.checks import Days, report_moves
from subset_ssd.ingest.forms.observations import Observations
from subset_ssd.ingest.splice import Overlap
from subset_ssd.ingest.summary import Summary
from subset_ssd.store.imports import PRICE, Prices, SeriesChange, Splice, StoredSeries


class Merge:
    """Takes the files of one import in turn. Stored values change only by a correction."""

    def __init__(
        self, symbol: str, stored: StoredSeries, replace: bool, place: Callable[[np.void], str]
    ) -> None:
        self._symbol, self._stored, self._replace, self._place = symbol, stored, replace, place
        self._merged = StoredSeries(stored.rows, stored.scale, list(stored.past_scales))
        self._splices: list[Splice] = []
        self._stated = np.empty(0, np.int32)

    def add(self, part: Observations) -> None:
        """Take one file's observations, which are in order and one to a day."""
        merged, values = self._merged, np.abs(part["value"])
        _, old, new = np.intersect1d(merged.rows["day"], part["day"], True, return_indices=True)
        scale, taken = merged.scale, np.ones(len(part), bool)
        if len(old):
            overlap = Overlap(merged.rows[old], values[new], values)
            scale = overlap.find_scale(merged, merged.rows["value"][old[0] - 1] if old[0] else None)
            taken[new] = differs = ~overlap.agrees(scale)
            self._check_corrections(part[new][differs], merged.rows[old][differs], scale)
            self._check_the_end(part, scale, ends_apart=bool(differs[-1]))
            self._remember(scale, part, part["day"][new], changes=bool(taken.any()))
        rows = np.empty(len(part), PRICE)
        rows["day"], rows["value"] = part["day"], values * scale
        rows["quoted"] = np.where(
            np.abs(part["close"]) == rows["value"], np.nan, np.abs(part["close"])
        )
        rows["unscaled"] = np.nan if scale == 1 else values
        joined = np.concatenate([rows[taken], merged.rows])
        merged.rows = joined[np.unique(joined["day"], return_index=True)[1]]
        self._stated = np.union1d(self._stated, part["day"])

    def finish(self, summary: Summary) -> Iterator[SeriesChange]:
        """The change to store, if there is one."""
        rows, scale = self._merged.rows, self._merged.scale
        added = ~np.isin(rows["day"], self._stored.rows["day"])
        replaced = np.zeros(len(rows), bool)
        replaced[~added] = rows["value"][~added] != self._stored.rows["value"]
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
            report_moves(self._symbol, rows, added | replaced, summary.warnings)
            yield SeriesChange(self._symbol, rows[added], rows[replaced], scale, self._splices)

    def _check_corrections(self, new: Observations, old: Prices, scale: float) -> None:
        twice = np.isin(new["day"], self._stated)
        if not len(new) or (self._replace and not twice.any()):
            return
        at = int(twice.argmax())
        said = (
            f"{self._place(new[at])}: {self._symbol} on {date.fromordinal(new['day'][at])} is "
            f"{abs(new['value'][at]):.12g}, but {old['value'][at] / scale:.12g}"
        )
        if twice.any():
            raise InputError(f"{said} in another file of this import")
        others = f", and {len(new) - 1:,} more of its days differ" if len(new) > 1 else ""
        raise InputError(
            f"{said} is stored{others}. Give --replace if this is a correction. If the history was "
            "rescaled, include several stored days from before the split or dividend."
        )

    def _check_the_end(self, part: Observations, scale: float, ends_apart: bool) -> None:
        last = self._merged.rows["day"][-1]
        if ends_apart and last > part["day"][-1] and not self._is_known(scale):
            raise InputError(
                f"{self._place(part[-1])}: {self._symbol} is rescaled and corrected up to here, "
                "which would leave a false return before the next stored day, "
                f"{date.fromordinal(last)}. Import a file that reaches the latest stored day."
            )

    def _is_known(self, scale: float) -> bool:
        return scale in (1.0, self._merged.scale, *self._merged.past_scales)

    def _remember(self, scale: float, part: Observations, shared: Days, changes: bool) -> None:
        merged = self._merged
        beyond = part["day"][-1] - merged.rows["day"][-1]
        # Only the latest word on a series sets its scale: an older file must not turn it back.
        latest = beyond > 0 or (beyond == 0 and not self._is_known(scale))
        if scale != merged.scale and (latest or (changes and not self._is_known(scale))):
            self._splices.append(Splice(int(shared[0]), int(shared[-1]), merged.scale, scale))
            merged.past_scales.append(scale)
        if latest:
            merged.scale = scale
