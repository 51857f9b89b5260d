"""The results of a run, measured from what really flowed."""

from dataclasses import dataclass, field

import numpy as np

from controller.tariff import rates
from forecasts.series import HOUR_S, Series
from twin.day import Day, Visit
from twin.fleet import Fleet
from twin.network import Network


@dataclass
class Totals:
    cost: float = 0.0
    charged_kwh: float = 0.0
    discharged_kwh: float = 0.0
    shortfall_kwh: float = 0.0
    overload_kwh: float = 0.0
    charger_overload_kwh: float = 0.0
    peak_kw: float = 0.0
    flexibility_kwh: float = 0.0


@dataclass
class Score:
    day: Day
    network: Network
    totals: Totals = field(default_factory=Totals)
    satisfactions: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        day, step_s = self.day, self.day.site.control.step_s
        self.edges_s = np.arange(day.start_s // step_s, day.end_s // step_s + 2) * step_s
        found = rates(day.site.tariff, day.prices, self.edges_s)
        self._buy = Series.regular(self.edges_s[0], step_s, found.buy_per_kwh)
        self._sell = Series.regular(self.edges_s[0], step_s, found.sell_per_kwh)

    def interval(self, fleet: Fleet, start_s: float, end_s: float) -> None:
        """Books a stretch in which nothing changed."""
        network, totals, hours = self.network, self.totals, (end_s - start_s) / HOUR_S
        bought_kwh = float(np.maximum(fleet.power_kw, 0).sum()) * hours
        sold_kwh = float(np.maximum(-fleet.power_kw, 0).sum()) * hours
        totals.charged_kwh += bought_kwh
        totals.discharged_kwh += sold_kwh
        totals.cost += bought_kwh * float(self._buy.at(start_s)) - sold_kwh * float(self._sell.at(start_s))
        size_kw = np.abs(fleet.power_kw)
        totals.flexibility_kwh += float(np.minimum(size_kw, fleet.max_kw - size_kw).clip(min=0).sum()) * hours

        other_a, limit_kw = network.other_a(start_s), network.import_limit_kw(start_s)
        flows_a = other_a + network.cars_a(fleet)
        totals.peak_kw = max(totals.peak_kw, float(flows_a[network.is_root].sum()) * network.kw_per_a)
        over_kw = network.overload_kw(flows_a, limit_kw)
        if over_kw.any():
            totals.overload_kwh += float(over_kw.sum()) * hours
            caused_kw = (over_kw - network.overload_kw(other_a, limit_kw)).clip(min=0)
            totals.charger_overload_kwh += float(caused_kw.sum()) * hours

    def departure(self, visit: Visit, stored_kwh: float) -> None:
        target_kwh = visit.target_soc * visit.car.capacity_kwh
        self.totals.shortfall_kwh += max(target_kwh - stored_kwh, 0.0)
        self.satisfactions.append(min(stored_kwh / target_kwh, 1.0))

    def row(self, strategy: str, plan_seconds: list[float]) -> dict[str, str | float]:
        measured = vars(self.totals) | {
            "satisfaction": float(np.mean(self.satisfactions or [1.0])),
            "plan_seconds_mean": float(np.mean(plan_seconds or [0.0])),
            "plan_seconds_max": max(plan_seconds, default=0.0),
        }
        head: dict[str, str | float] = {
            "strategy": strategy,
            "seed": self.day.seed,
            "cars": len(self.satisfactions),
        }
        return head | {name: round(value, 6) for name, value in measured.items()}
