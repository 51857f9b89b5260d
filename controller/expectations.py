"""What the controller expects of what it has not been told: needs, other load, and cars yet to come."""

from collections import deque

import numpy as np

from controller.commands import RecordStep, RecordVisit
from controller.site import Circuit, Site
from forecasts.series import HOUR_S, Floats, Series

TOP_UP_KWH, TOP_UP_WITHIN_S = 5.0, 2 * HOUR_S  # for a car that wants more than was guessed
TURNOVER_SHARE = 0.4  # of the occupied connectors: they too get new cars, and events come unannounced
MAX_SHARE_KEPT_FREE = 0.5
KEPT_FREE_WITHIN_S = HOUR_S


class Expectations:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.load_forecasts: dict[str, Series] = {}  # given from outside, by circuit
        self.visits: deque[RecordVisit] = deque(maxlen=20_000)
        self.steps: deque[RecordStep] = deque(maxlen=20_000)

    def learn_visit(self, visit: RecordVisit) -> None:
        self.visits.append(visit)

    def learn_step(self, step: RecordStep) -> None:
        self.steps.append(step)

    def stated_departure_s(self, card: str | None, arrival_s: float, stated_s: float, now_s: float) -> float:
        """When to be done for a driver who has named a time."""
        control = self.site.control
        candidates_s = (stated_s - control.margin_s, stated_s)
        # A car that has outstayed its departure could leave at any moment.
        return next((time_s for time_s in candidates_s if time_s > now_s + 1), now_s + control.step_s)

    def energy_kwh(self, card: str | None, arrival_s: float, drawn_kwh: float) -> float:
        """What a car will want in all, now that it has drawn this much."""
        usual_kwh = self.site.default_need.energy_kwh
        return usual_kwh if drawn_kwh < usual_kwh - 0.1 else drawn_kwh + TOP_UP_KWH

    def departure_s(self, card: str | None, arrival_s: float, now_s: float) -> float:
        usual_s = arrival_s + self.site.default_need.stay_s
        return usual_s if usual_s > now_s + 1 else now_s + TOP_UP_WITHIN_S

    def other_load_kw(self, circuit: Circuit, edges_s: Floats, now_kw: float) -> Floats | None:
        """For each step, where more is known than that it stays as it is."""
        forecast = self.load_forecasts.get(circuit.id)
        return None if forecast is None else np.nan_to_num(forecast.means(edges_s), nan=now_kw)

    def keep_free_kw(self, circuit: Circuit, idle: float, occupied: float, edges_s: Floats) -> Floats:
        """Room for cars that may yet come, so that waiting for cheap hours strands nobody."""
        ordinary = self.site.default_need
        wanted_kw = (idle + TURNOVER_SHARE * occupied) * ordinary.energy_kwh / (ordinary.stay_s / HOUR_S)
        arrived: Floats = np.minimum((edges_s[:-1] - edges_s[0]) / KEPT_FREE_WITHIN_S, 1.0)
        return arrived * min(wanted_kw, MAX_SHARE_KEPT_FREE * self.site.capacity_kw(circuit))
