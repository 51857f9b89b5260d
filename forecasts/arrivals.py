"""The power that cars yet to come will want, going by recent days of the same kind."""

import numpy as np

from forecasts.days import SLOT_S, SLOTS, is_weekend, local_s
from forecasts.series import DAY_S, HOUR_S, Floats

RECENT_WEEKS = 8
CHARGING_SHARE_OF_STAY = 0.5  # a car's energy is spread over this first part


class Arrivals:
    def __init__(
        self, arrivals_local_s: Floats, stays_s: Floats, energies_kwh: Floats, timezone: str
    ) -> None:
        days = (arrivals_local_s // DAY_S).astype(int)
        weeks = np.unique(days // 7)[-RECENT_WEEKS:]  # a week with no car at all is a gap in the record
        open_days = (weeks[:, None] * 7 + np.arange(7)).ravel()
        open_days = open_days[(open_days >= days.min()) & (open_days <= days.max())]
        counts = np.bincount(is_weekend(open_days).astype(int), minlength=2)

        recent = days >= open_days[0]
        kinds = is_weekend(days[recent]).astype(int)
        slots = (arrivals_local_s[recent] % DAY_S // SLOT_S).astype(int)
        lengths = np.ceil(stays_s[recent] * CHARGING_SHARE_OF_STAY / SLOT_S).clip(1, SLOTS).astype(int)
        each_kw = energies_kwh[recent] / (lengths * SLOT_S / HOUR_S) / counts[kinds]
        changes_kw = np.zeros((2, SLOTS + 1, 2 * SLOTS + 1))
        np.add.at(changes_kw, (kinds, slots, slots), each_kw)
        np.add.at(changes_kw, (kinds, slots, slots + lengths), -each_kw)
        # By kind of day, first slot of arrival counted, and slot since that day's midnight.
        self._from_kw = np.cumsum(np.cumsum(changes_kw, axis=2)[:, ::-1], axis=1)[:, ::-1].clip(min=0)
        if not counts.all():
            self._from_kw[counts.argmin()] = self._from_kw[counts.argmax()]
        self._timezone = timezone

    def wanted_kw(self, edges_s: Floats) -> Floats:
        """In each step, by the cars that come after the first edge."""
        slots = (local_s(edges_s[:-1], self._timezone) // SLOT_S).astype(int)
        today, now = divmod(int(slots[0]), SLOTS)
        found = np.zeros(len(slots))
        for day in range(today, slots[-1] // SLOTS + 1):
            since = (slots - day * SLOTS).clip(
                -1, 2 * SLOTS
            )  # either end finds the last column, which is empty
            found += self._from_kw[int(is_weekend(day)), now + 1 if day == today else 0, since]
        return found
