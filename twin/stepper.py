"""The cars with no chargers' software and no controller: whoever steps it sets each pilot directly.

`afap`, `oracle` and the Gymnasium environment run on this. An event costs the same at any size of site.
"""

from heapq import heappop, heappush
from math import inf

import numpy as np

from forecasts.series import Floats
from twin.day import Day
from twin.fleet import Fleet
from twin.network import Network
from twin.score import Score
from twin.stay import LOWEST_PILOT_A, Stay

_LEAVES, _ARRIVES, _CHANGES = range(3)  # the order within one instant


class Stepper:
    def __init__(
        self, day: Day, stop_at_target: bool = False, lowest_pilot_a: float = LOWEST_PILOT_A
    ) -> None:
        site = day.site
        self.day, self.network = day, Network(day)
        self.fleet = Fleet(site, stop_at_target, day.start_s, lowest_pilot_a)
        self.score = Score(day, self.network, self.fleet)
        self.index = {key: index for index, key in enumerate(site.keys)}
        self.max_a = np.array([site.charger[key.charger].max_a for key in site.keys], dtype=float)
        self._pilots_a = np.zeros(len(site.keys))
        self._due = sorted((visit.arrival_s, _ARRIVES, number) for number, visit in enumerate(day.visits))

    def run_until(self, end_s: float, pilots_a: Floats) -> list[Stay]:
        """Holds these pilots, also for cars that arrive meanwhile. Returns the cars that left."""
        fleet, due, left = self.fleet, self._due, []
        changed, self._pilots_a = np.flatnonzero(pilots_a != self._pilots_a), np.array(pilots_a)
        for index in changed.tolist():
            self._offer(index)
        while due and due[0][0] <= end_s:
            fleet.now_s, what, index = heappop(due)
            if what == _ARRIVES:
                visit = self.day.visits[index]
                index = self.index[visit.key]
                fleet.plug_in(index, visit)
                heappush(due, (visit.departure_s, _LEAVES, index))
                self._offer(index)
            elif (stay := fleet.present[index]) and what == _LEAVES:
                fleet.unplug(index)
                left.append(stay)
            elif stay and stay.steady_until_s <= fleet.now_s:
                self._offer(index)
        fleet.now_s = end_s
        return left

    def _offer(self, index: int) -> None:
        if stay := self.fleet.present[index]:
            self.fleet.offer(index, self._pilots_a.item(index))
            if stay.steady_until_s < inf:
                heappush(self._due, (stay.steady_until_s, _CHANGES, index))
