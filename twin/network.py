"""The site's cables: what flows through each circuit, and what each may carry."""

import numpy as np

from forecasts.series import Floats
from twin.day import Day
from twin.fleet import Fleet


class Network:
    """Flows are circuits × 3, in signed amperes."""

    def __init__(self, day: Day) -> None:
        site = day.site
        self._day, self.kw_per_a = day, site.voltage_v / 1000
        ids = [circuit.id for circuit in site.circuits]
        feeds = np.array([[above in site.path(below) for below in ids] for above in ids], dtype=float)
        self._feeds = feeds[:, [ids.index(site.charger[key.charger].circuit) for key in site.keys]]
        self.is_root = np.array([circuit.parent is None for circuit in site.circuits])
        self.limit_a, self._limit_kw, self._export_limit_kw = np.array(
            [(circuit.limit_a, circuit.limit_kw, circuit.export_limit_kw) for circuit in site.circuits]
        ).T

        series = [*day.load_kw.values(), *day.pv_kw.values()]
        events_s = [time_s for news in day.announcements for time_s in (news.event.start_s, news.event.end_s)]
        cuts_s = np.concatenate(
            [[day.start_s], events_s, *(s.starts_s for s in series), *(s.ends_s for s in series)]
        )
        self.edges_s = np.unique(cuts_s.clip(day.start_s, day.end_s))
        own_kw = np.zeros((len(ids), len(self.edges_s)))
        for sign, by_circuit in ((1, day.load_kw), (-1, day.pv_kw)):
            for circuit, power_kw in by_circuit.items():
                own_kw[ids.index(circuit)] += sign * np.nan_to_num(power_kw.at(self.edges_s))
        self._other_a = feeds @ own_kw / (3 * self.kw_per_a)

    def other_a(self, now_s: float) -> Floats:
        """The building less the PV, evenly over the phases."""
        return np.repeat(self._other_a[:, np.searchsorted(self.edges_s, now_s, "right") - 1, None], 3, axis=1)

    def cars_a(self, fleet: Fleet) -> Floats:
        return np.asarray(self._feeds @ (fleet.on_phase * fleet.current_a[:, None]))

    def import_limit_kw(self, now_s: float) -> Floats:
        limits_kw, site = np.array(self._limit_kw), self._day.site
        for news in self._day.announcements:
            if news.event.start_s <= now_s < news.event.end_s:
                for row, circuit in enumerate(site.circuits):
                    if news.event.covers(circuit):
                        limits_kw[row] = min(limits_kw[row], news.event.limit_on(site, circuit))
        return limits_kw

    def overload_kw(self, flows_a: Floats, import_limit_kw: Floats) -> Floats:
        """By circuit: the power above whichever of its limits is broken most."""
        power_kw = flows_a.sum(axis=1) * self.kw_per_a
        fuse_kw = np.maximum(np.abs(flows_a) - self.limit_a[:, None], 0).sum(axis=1) * self.kw_per_a
        over_kw = np.maximum(
            fuse_kw, np.maximum(power_kw - import_limit_kw, -power_kw - self._export_limit_kw)
        )
        return np.where(over_kw > 1e-6, over_kw, 0.0)
