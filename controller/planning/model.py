"""The constraints that every optimising strategy shares (equations 3, 4 and 10 to 14 of the paper).

There is one charging and one discharging current for each *slot*: a step in which a car is plugged in.
Doing nothing always satisfies them, because whatever may be impossible has a slack, at a price.
"""

import numpy as np
from numpy.typing import ArrayLike

from controller.planning.limits import Kind, Limit, limits_of
from controller.planning.problem import Problem
from controller.planning.program import Indices, Program
from forecasts.series import Floats

# The price of a kWh of slack, in multiples of the highest energy price. This is the order of priorities.
SHORTFALL_WEIGHT = 1e3
SLACK_WEIGHTS = {Kind.POWER: 1e5, Kind.EXPORT: 1e5, Kind.EVENT: 1e4, Kind.KEEP_FREE: 3.0}
FAIRNESS_BANDS = 10


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = Program()
        self.limits = limits_of(problem)
        self.car, self.step = np.nonzero(problem.plugged_h)
        self.now = np.flatnonzero(self.step == 0)
        self.hours = problem.plugged_h[self.car, self.step]
        self.kwh_per_a = self.hours * problem.kw_per_a[self.car]
        self.gain_kwh_per_a = self.kwh_per_a * self.by_slot("charge_efficiency")
        self.loss_kwh_per_a = self.kwh_per_a / self.by_slot("discharge_efficiency")
        self.max_a, self.max_discharge_a = self.by_slot("max_a"), self.by_slot("max_discharge_a")
        self.two_way = np.flatnonzero(self.max_discharge_a > 0)
        prices = (problem.buy_per_kwh, problem.sell_per_kwh, problem.charge_flex_per_kwh)
        self.price_scale = float(np.abs(prices).max()) or 1.0
        self.slacks: list[tuple[Limit, Indices]] = []
        self._money: list[tuple[Indices, ArrayLike]] = []
        self._service: list[tuple[Indices, ArrayLike]] = []

        self.charge_a = self.program.variables(self.max_a)
        self.discharge_a = self.program.variables(self.max_discharge_a)
        self._add_pilots()
        self._add_directions()
        self._add_batteries()
        self._add_needs()
        for limit in self.limits:
            self._add_limit(limit)

    def by_slot(self, field: str) -> Floats:
        return self.problem.each(field)[self.car]

    def pay(self, variables: Indices, price: ArrayLike) -> None:
        self._money.append((variables, price))

    def costs(self) -> tuple[Floats, Floats]:
        """The objective in two parts: money, and the far dearer failures of service."""
        money, service = np.zeros((2, len(self.program.lower)))
        for total, terms in ((money, self._money), (service, self._service)):
            for variables, price in terms:
                total[variables] += np.asarray(price)
        return money, service

    def _add_pilots(self) -> None:
        """A pilot is a ceiling: the lowest one that fills a car may offer more than the car then takes."""
        program, now = self.program, self.now
        fills_a = self.by_slot("room_kwh")[now] / self.gain_kwh_per_a[now]
        self.min_a = self.by_slot("min_a")[now]
        filling_a = np.where(fills_a > 1e-6, np.maximum(np.ceil(fills_a - 1e-6), self.min_a), 0)
        self.top_a = np.minimum(filling_a, self.max_a[now])
        self.unused_a = np.maximum(self.top_a - fills_a, 0)
        self.pilot_a = program.variables(self.top_a)
        self.fills = program.variables(1.0 * (self.unused_a > 0))
        drawn = program.rows(np.zeros(len(now)), 0)
        program.put(drawn, self.pilot_a)
        program.put(drawn, self.charge_a[now], -1)
        program.put(drawn, self.fills, -self.unused_a)
        self.at_most(self.fills, self.pilot_a, 1 / np.maximum(self.top_a, 1))

    def _add_directions(self) -> None:
        """`charging` is the paper's z. Between 0 and 1 it is the hull of "charge or discharge"."""
        program, slots = self.program, self.two_way
        self.charging = program.variables(np.ones(len(slots)))
        self.charge_rows = self.at_most(self.charge_a[slots], self.charging, self.max_a[slots])
        self.discharge_rows = program.rows(upper=self.max_discharge_a[slots])
        program.put(self.discharge_rows, self.discharge_a[slots])
        program.put(self.discharge_rows, self.charging, self.max_discharge_a[slots])

    def _add_batteries(self) -> None:
        """Only a car that may discharge needs its energy followed step by step."""
        program, slots = self.program, self.two_way
        spare_kwh = self.by_slot("spare_kwh")[slots]
        self.stored_kwh = program.variables(self.by_slot("room_kwh")[slots], -np.maximum(spare_kwh, 0))
        balance = program.rows(np.zeros(len(slots)), 0)
        program.put(balance, self.stored_kwh, -1)
        self._put_gain(balance, slots)
        follows = np.flatnonzero(np.diff(self.car[slots]) == 0)
        program.put(balance[follows + 1], self.stored_kwh[follows])
        # The moving floor: a car that came in below it discharges only in steps that end above it.
        self.below_floor = np.flatnonzero(spare_kwh < 0)
        floor = program.rows(-spare_kwh[self.below_floor])
        program.put(floor, self.stored_kwh[self.below_floor])
        program.put(floor, self.charging[self.below_floor], -spare_kwh[self.below_floor])

    def _add_needs(self) -> None:
        """Fairness: each further band of a car's shortfall costs more, and so does the worst share."""
        program, problem = self.program, self.problem
        slots, cars = np.arange(len(self.car)), len(problem.cars)
        reachable_kwh = np.bincount(self.car, self.max_a * self.gain_kwh_per_a, cars)
        due_kwh = np.minimum(problem.due_kwh, np.minimum(reachable_kwh, problem.each("room_kwh")))
        asked_kwh = np.maximum(due_kwh, 0)
        bands = program.variables(np.tile(asked_kwh[:, None] / FAIRNESS_BANDS, FAIRNESS_BANDS))
        gained = program.rows(due_kwh, problem.each("room_kwh"))
        self._put_gain(gained[self.car], slots)
        program.put(gained[:, None], bands)
        drained = program.variables(np.where(problem.each("max_discharge_a") > 0, np.inf, 0))
        program.put(gained, drained)
        worst_share = program.variables([1.0])
        shares = program.rows(upper=np.zeros(cars))
        program.put(shares[:, None], bands)
        program.put(shares, worst_share, -asked_kwh)
        weight = SHORTFALL_WEIGHT * self.price_scale
        self._service.append((bands, weight * (1 + 0.01 * np.arange(FAIRNESS_BANDS))))
        self._service.append((drained, weight * 2))
        self._service.append((worst_share, weight * 0.005 * asked_kwh.sum()))

    def _add_limit(self, limit: Limit) -> None:
        up, down = limit.per_charging_a[self.car], limit.per_discharging_a[self.car]
        most = np.maximum(up * self.max_a, down * self.max_discharge_a)
        binds = np.bincount(self.step, most, len(limit.room)) > limit.room
        if not binds.any():
            return
        rows = np.zeros(len(binds), dtype=np.intp)
        rows[binds] = self.program.rows(upper=limit.room[binds])
        slots = np.flatnonzero(binds[self.step])
        offered_a = self.charge_a.copy()
        if limit.kind is not Kind.EXPORT:
            offered_a[self.now] = self.pilot_a
        self.program.put(rows[self.step[slots]], offered_a[slots], up[slots])
        self.program.put(rows[self.step[slots]], self.discharge_a[slots], down[slots])
        if limit.kind is Kind.FUSE:
            return
        # Cars may leave an overload of other load unmended, but never add to it.
        excess_kw = np.inf if limit.kind is Kind.KEEP_FREE else -limit.room[binds]
        slack = self.program.variables(np.maximum(excess_kw, np.zeros(binds.sum())))
        self.program.put(rows[binds], slack, -1)
        price = SLACK_WEIGHTS[limit.kind] * self.price_scale * self.problem.step_h[binds]
        if limit.kind is Kind.KEEP_FREE:
            self.pay(slack, price)
        else:
            self._service.append((slack, price))
            self.slacks.append((limit, slack))

    def _put_gain(self, rows: Indices, slots: Indices) -> None:
        self.program.put(rows, self.charge_a[slots], self.gain_kwh_per_a[slots])
        self.program.put(rows, self.discharge_a[slots], -self.loss_kwh_per_a[slots])

    def at_most(self, variables: Indices, others: Indices, factor: ArrayLike = 1.0) -> Indices:
        """Adds `variables ≤ factor × others`."""
        rows = self.program.rows(upper=np.zeros(len(variables)))
        self.program.put(rows, variables)
        self.program.put(rows, others, -np.asarray(factor))
        return rows
