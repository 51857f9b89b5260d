"""A quantity that is constant over intervals of time, with gaps where nothing is known.

Times are seconds since the epoch, here and in every package above this one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]  # of floats; numpy's own hints lose the element type in arithmetic

MINUTE_S = 60.0
HOUR_S = 3600.0
DAY_S = 86400.0


@dataclass(frozen=True, eq=False)
class Series:
    """Intervals in order, none overlapping."""

    starts_s: Floats
    ends_s: Floats
    values: Floats

    @staticmethod
    def of(starts_s: ArrayLike = (), ends_s: ArrayLike = (), values: ArrayLike = ()) -> Series:
        starts, ends, numbers = (np.asarray(column, dtype=float) for column in (starts_s, ends_s, values))
        order = np.argsort(starts, kind="stable")
        return Series(starts[order], ends[order], numbers[order])

    @staticmethod
    def regular(start_s: float, step_s: float, values: ArrayLike) -> Series:
        edges_s = start_s + step_s * np.arange(np.size(values) + 1)
        return Series.of(edges_s[:-1], edges_s[1:], values)

    @staticmethod
    def total(parts: Sequence[Series]) -> Series:
        """Their sum, where all of them are known."""
        cuts_s = np.unique(
            np.concatenate([edges for part in parts for edges in (part.starts_s, part.ends_s)])
        )
        values = np.sum([part.at(cuts_s[:-1]) for part in parts], axis=0)
        known = ~np.isnan(values)
        return Series(cuts_s[:-1][known], cuts_s[1:][known], values[known])

    def __len__(self) -> int:
        return len(self.values)

    def at(self, times_s: ArrayLike) -> Floats:
        """The value at each time; NaN in a gap."""
        times = np.asarray(times_s, dtype=float)
        if not len(self):
            return np.full(times.shape, np.nan)
        index = np.searchsorted(self.starts_s, times, side="right") - 1
        return np.where((index >= 0) & (times < self.ends_s[index]), self.values[index], np.nan)

    def means(self, edges_s: Floats) -> Floats:
        """The mean between each two edges, over the part that is known; NaN where none is."""
        near = self.between(edges_s[0], edges_s[-1])
        if not len(near):
            return np.full(len(edges_s) - 1, np.nan)
        cuts_s = np.unique(np.concatenate([edges_s, near.starts_s, near.ends_s]))
        values = near.at(cuts_s[:-1])
        known_s = np.diff(cuts_s) * ~np.isnan(values)
        step = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        covered_s = np.bincount(step, known_s, len(edges_s) - 1)
        covered_s = np.where(covered_s > 0, covered_s, np.nan)
        # Weights first: a step that lies in one interval then gets exactly its value.
        weighted = np.nan_to_num(values) * (known_s / covered_s[step])
        return np.asarray(np.bincount(step, weighted, len(edges_s) - 1), dtype=float)

    def between(self, start_s: float, end_s: float) -> Series:
        """The part inside a window."""
        part = slice(np.searchsorted(self.ends_s, start_s, "right"), np.searchsorted(self.starts_s, end_s))
        return Series(
            np.maximum(self.starts_s[part], start_s), np.minimum(self.ends_s[part], end_s), self.values[part]
        )

    def overlaid(self, newer: Series) -> Series:
        """This series, replaced by `newer` wherever that has a value."""
        cuts_s = np.unique(np.concatenate([self.starts_s, self.ends_s, newer.starts_s, newer.ends_s]))
        values = newer.at(cuts_s[:-1])
        values = np.where(np.isnan(values), self.at(cuts_s[:-1]), values)
        known = ~np.isnan(values)
        return Series(cuts_s[:-1][known], cuts_s[1:][known], values[known])
