"""The physics of the cars: one array element for each connector, so that a step costs the same few calls."""

from math import inf

import numpy as np

from controller.site import Site
from forecasts.series import HOUR_S, Floats
from twin.day import Visit

LOWEST_PILOT_A = 6.0
FULL_WITHIN_KWH = 1e-5


class Fleet:
    def __init__(self, site: Site, stop_at_target: bool) -> None:
        size = len(site.keys)
        self._site, self._stop_at_target = site, stop_at_target
        self.visits: list[Visit | None] = [None] * size
        self.on_phase = np.zeros((size, 3))  # by site phase
        self.current_a, self.power_kw, self.max_kw = np.zeros((3, size))
        self.stored_kwh, self.imported_kwh, self.exported_kwh = np.zeros((3, size))
        self._gain_kw, self._stops_at_kwh = np.zeros((2, size))

    def plug_in(self, index: int, visit: Visit) -> None:
        charger = self._site.charger[visit.key.charger]
        self.visits[index] = visit
        self.on_phase[index, list(charger.phases[: visit.car.phases])] = 1
        self.stored_kwh[index] = visit.soc * visit.car.capacity_kwh
        self.max_kw[index] = min(visit.car.max_kw, charger.max_a * self._kw_per_a(index))

    def unplug(self, index: int) -> None:
        self.offer(index, 0.0)
        self.visits[index] = None
        self.on_phase[index] = 0

    def offer(self, index: int, pilot_a: float) -> None:
        """Sets what the car draws under this pilot. A negative one asks it to discharge."""
        visit = self.visits[index]
        if visit is None:
            return
        car, kw_per_a, stored_kwh = visit.car, self._kw_per_a(index), self.stored_kwh[index]
        if pilot_a >= 0:
            end_kwh = car.capacity_kwh * (visit.target_soc if self._stop_at_target else 1.0)
            power_kw = min(pilot_a * kw_per_a, car.max_kw) * (stored_kwh < end_kwh - FULL_WITHIN_KWH)
        else:
            end_kwh = car.capacity_kwh * car.min_soc
            power_kw = max(pilot_a * kw_per_a, -car.max_discharge_kw) * (
                stored_kwh > end_kwh + FULL_WITHIN_KWH
            )
        power_kw *= abs(pilot_a) >= LOWEST_PILOT_A
        self.power_kw[index], self.current_a[index] = power_kw, power_kw / kw_per_a
        self._gain_kw[index] = power_kw * (
            car.charge_efficiency if power_kw > 0 else 1 / car.discharge_efficiency
        )
        self._stops_at_kwh[index] = end_kwh

    def steady_for_s(self, index: int) -> float:
        """How long until this car changes its draw by itself."""
        if not self._gain_kw[index]:
            return inf
        return float((self._stops_at_kwh[index] - self.stored_kwh[index]) / self._gain_kw[index] * HOUR_S)

    def run(self, hours: float) -> None:
        energy_kwh: Floats = self.power_kw * hours
        self.stored_kwh += self._gain_kw * hours
        self.imported_kwh += np.maximum(energy_kwh, 0)
        self.exported_kwh -= np.minimum(energy_kwh, 0)

    def _kw_per_a(self, index: int) -> float:
        return float(self.on_phase[index].sum()) * self._site.voltage_v / 1000
