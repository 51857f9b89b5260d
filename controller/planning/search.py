"""Cars that share a limit: solve the relaxation, round its first step, solve the rest again.

Each further idea is tried only while the gap to the best bound is not yet small.
"""

from collections.abc import Iterator

import numpy as np

from controller.planning.alone import plan_alone
from controller.planning.branching import add_whole_choices
from controller.planning.directions import Directions, idle_ones_turned, net_directions, taking_turns
from controller.planning.effort import GOOD_GAP, TARGET_GAP, Deadline, Effort
from controller.planning.limits import Limit
from controller.planning.model import Model
from controller.planning.outcome import Outcome
from controller.planning.program import Relaxation, Solution
from controller.planning.rounding import headroom_of, round_pilots
from controller.planning.slots import EPSILON, Flows, Slots
from controller.planning.steady import change_price, may_stay
from controller.planning.tolls import planned_in_turn, tolled_bound
from forecasts.series import Floats

CROWDINGS = (0.015, 0.015, 0.03, 0.06, 0.06, 0.12, 0.12)  # one for each round of turns
MAX_NODES = 1000
TURNS = 3
NEAREST, EAGER, THRIFTY = 0.5, 0.0, 1 - EPSILON


def searched(slots: Slots, limits: list[Limit], effort: Effort, deadline: Deadline) -> Outcome | None:
    """None if the solver gave nothing in time."""
    return Search(Model(slots, limits), effort, deadline).outcome() if deadline.left_s > 0 else None


class Search:
    def __init__(self, model: Model, effort: Effort, deadline: Deadline) -> None:
        self.model, self.slots, self.effort, self.deadline = model, model.slots, effort, deadline
        self.money, self.service = model.costs()
        self.costs = self.money + self.service
        self.lower, self.upper = model.program.lower, model.program.upper
        self.relaxation = Relaxation(model.program, deadline)
        self.bound = -np.inf
        self.best: tuple[Floats, Flows] | None = None
        self._tried: set[bytes] = set()
        self._chosen = (self.slots.max_discharge_a > 0) & (effort.whole_schedule | (self.slots.step == 0))

    def outcome(self) -> Outcome | None:
        if (relaxed := self.relaxation.solve(self.costs, self.lower, self.upper)) is None:
            return None
        self.bound = relaxed.bound
        for _ in self._attempts(relaxed):
            if self._gap() <= TARGET_GAP:
                break
        if self.effort.whole_schedule and self.effort.exact_directions and not self.slots.rules:
            self._take_turns(relaxed)
        if self._gap() > GOOD_GAP and len(self.slots.car) <= self.effort.branch_up_to_slots:
            self._branch()
        if self.best is None:
            return None
        values, flows = self._steadied(*self.best) if self.slots.problem.live else self.best
        excess = self.costs @ values - self.bound
        if self._gap() > TARGET_GAP and self._fails_someone(values):
            excess = min(excess, self._excess_at_equal_service(values))
        notes = tuple(text for slack, text in self.model.notes if values[slack].sum() > 0.05)
        cost = np.inf if self._fails_someone(values) else float(self.costs @ values)
        return Outcome(flows, max(float(excess), 0.0), notes, cost, self.model.tolls(relaxed.duals))

    def _attempts(self, relaxed: Solution) -> Iterator[None]:
        slots, now = self.slots, self.slots.now
        undirected = np.zeros(len(slots.car), dtype=int)
        if (slots.unreal(self._flows(relaxed.values)) & self._chosen).any():
            if directed := self._directed(relaxed):
                yield from self._roundings(directed[0].values, directed[1])
                if self.best and self.effort.whole_schedule and not self._fails_someone(self.best[0]):
                    return
            yield from self._roundings(relaxed.values, undirected)
            return
        yield from self._roundings(relaxed.values, undirected)
        guide = self._priced_alone(relaxed)
        yield
        net_a = guide.charge_a[now] - guide.discharge_a[now]
        self._complete(round_pilots(slots, self.model.limits, net_a, NEAREST), undirected)

    def _directed(self, relaxed: Solution) -> tuple[Solution, Directions] | None:
        """The best relaxation found in which every chosen slot has a direction."""
        found = []
        if self.effort.exact_directions or not self.effort.whole_schedule:
            directions = net_directions(self.slots, self._priced_alone(relaxed)) * self._chosen
            found += [(solution, directions)] if (solution := self._solved(directions)) else []
        if not found or not self._near(found[0][0]):
            found += self._dive(relaxed)
        if not found:
            return None
        solution, directions = min(found, key=lambda each: each[0].bound)
        for _ in range(TURNS):
            turned = idle_ones_turned(self.slots, self._flows(solution.values), directions)
            if self._near(solution) or not (better := self._solved(turned)):
                break
            solution, directions = better, turned
        return solution, directions

    def _dive(self, solution: Solution) -> list[tuple[Solution, Directions]]:
        """Settles the directions step by step, and lets the later steps answer each time."""
        slots, directions = self.slots, np.zeros(len(self.slots.car), dtype=int)
        while True:
            flows = self._flows(solution.values)
            mixed = np.flatnonzero(slots.unreal(flows) & self._chosen & (directions == 0))
            step = slots.step[mixed].min(initial=slots.step.max())
            settling = self._chosen & (directions == 0) & (slots.step <= step)
            directions[settling] = net_directions(slots, flows)[settling]
            if not len(mixed):
                return [(solution, directions)]
            mixed = mixed[slots.step[mixed] == step]
            directions[mixed] = taking_turns(slots, flows, mixed)
            if (settled := self._solved(directions)) is None:
                return []
            solution = settled

    def _near(self, solution: Solution) -> bool:
        moved = self.slots.money_moved(self._flows(solution.values))
        return solution.bound - self.bound <= TARGET_GAP / 2 * moved

    def _roundings(self, values: Floats, directions: Directions) -> Iterator[None]:
        for lean in (NEAREST, EAGER, THRIFTY):
            self._complete(self._rounded(values, lean), directions, values)
            yield
        # Settle who is on and who is off, and let the others take up what that frees.
        pilots_a = self._rounded(values, EAGER)[self.slots.car[self.slots.now]]
        least_a = np.sign(pilots_a) * self.slots.min_a
        span_a = np.where(pilots_a < 0, -np.inf, least_a), np.where(pilots_a > 0, np.inf, least_a)
        if settled := self._solved(directions, span_a):
            for lean in (NEAREST, EAGER):
                self._complete(self._rounded(settled.values, lean), directions, settled.values)
                yield

    def _rounded(self, values: Floats, lean: float) -> Floats:
        net_a = values[self.model.charge_now_a] - values[self.model.discharge_now_a]
        return round_pilots(self.slots, self.model.limits, net_a, lean)

    def _complete(self, pilots_a: Floats, directions: Directions, known: Floats | None = None) -> None:
        """Finds the best later steps after these pilots, and keeps the plan if it is the best so far."""
        model, slots = self.model, self.slots
        directions = directions * (slots.step > 0)
        if (key := (pilots_a + 0.0).tobytes() + directions.tobytes()) in self._tried:
            return
        self._tried.add(key)
        now_a = pilots_a[slots.car[slots.now]]
        drawn_a = np.concatenate([np.clip(now_a, 0, slots.takes_a), np.maximum(-now_a, 0)])
        first = np.concatenate([model.charge_now_a, model.discharge_now_a])
        if known is None or np.abs(known[first] - drawn_a).max(initial=0) > 1e-9:
            found = self._solved(directions, (now_a, now_a))
            known = found.values if found else None
        if (
            known is not None
            and self.effort.whole_schedule
            and slots.unreal(flows := self._flows(known)).any()
        ):
            found = self._solved(net_directions(slots, flows) * (slots.step > 0), (now_a, now_a))
            known = found.values if found else None
        if known is not None and (self.best is None or self.costs @ known < self.costs @ self.best[0]):
            self.best = known, model.flows(known, pilots_a)

    def _solved(self, directions: Directions, span_a: tuple[Floats, Floats] | None = None) -> Solution | None:
        """The relaxation in these directions, and with the signed pilots within a span."""
        model, slots = self.model, self.slots
        lower, upper = self.lower.copy(), self.upper.copy()
        upper[model.currents[directions[model.slot] == 2 * model.discharges - 1]] = 0
        low = model.below_floor[directions[model.below_floor] < 0]
        lower[model.held_kwh[low]] = slots.floor_kwh[slots.car[low]]
        if span_a is not None:
            charge, discharge = model.charge_now_a, model.discharge_now_a
            lower[charge], upper[charge] = np.clip(span_a, 0, upper[charge])
            upper[discharge], lower[discharge] = np.clip(np.negative(span_a), 0, upper[discharge])
        return self.relaxation.solve(self.costs, lower, upper)

    def _priced_alone(self, relaxed: Solution) -> Flows:
        """Each car's exact plan when the shared rows are prices, not limits. That also lifts the bound."""
        model, slots, values = self.model, self.slots, relaxed.values
        duals = np.where(np.arange(len(relaxed.duals)) < model.own_rows, 0.0, relaxed.duals)
        extra = -(duals @ self.relaxation.matrix)[model.currents]
        prices = np.zeros((2, len(slots.car)))
        prices[model.discharges, model.slot] = extra / slots.kwh_per_a[model.slot]
        alone = plan_alone(slots.dearer(prices), self.effort, self.deadline)
        if not self._fails_someone(values):
            own = slice(model.own_variables)
            relaxed_cost = self.money[own] @ values[own] + extra @ values[model.currents]
            self.bound = max(self.bound, relaxed.bound + alone.bound.sum() - relaxed_cost)
        return alone.flows

    def _take_turns(self, relaxed: Solution) -> None:
        """Where cars must take turns to fit, finds better directions and a higher bound."""
        slots, limits = self.slots, self.model.limits
        flows, tolls = self._flows(relaxed.values), self.model.tolls(relaxed.duals)
        if self._fails_someone(relaxed.values) or not slots.unreal(flows).any():
            return
        for crowding in CROWDINGS:
            if self._gap() <= GOOD_GAP or self.deadline.left_s <= 0:
                return
            flows, tolls = planned_in_turn(slots, limits, flows, tolls, crowding)
            directions = net_directions(slots, flows) * self._chosen
            if (found := self._solved(directions)) and (
                not self.best or found.bound < self.costs @ self.best[0]
            ):
                for lean in (NEAREST, EAGER):
                    self._complete(self._rounded(found.values, lean), directions, found.values)
            if crowding == CROWDINGS[0] and self._gap() > GOOD_GAP:  # later tolls swing too much
                self.bound = max(self.bound, tolled_bound(slots, limits, tolls, self.effort, self.deadline))

    def _steadied(self, values: Floats, flows: Flows) -> tuple[Floats, Flows]:
        """The same plan with some present pilots left as they are, if that costs less than changing them."""
        slots = self.slots
        stays, present_a = may_stay(slots, flows.pilots_a)
        if not stays.any():
            return values, flows
        headroom = headroom_of(slots, self.model.limits, flows.pilots_a)
        cars = sorted(np.flatnonzero(stays).tolist(), key=lambda car: present_a[car] - flows.pilots_a[car])
        kept = sum(headroom.try_to_give(car, int(present_a[car])) for car in cars)
        pilots_a = np.array(headroom.pilots_a, dtype=float)
        now_a = pilots_a[slots.car[slots.now]]
        found = self._solved(np.zeros(len(slots.car), dtype=int), (now_a, now_a)) if kept else None
        if found and found.bound < self.costs @ values + kept * change_price(slots):
            return found.values, self.model.flows(found.values, pilots_a)
        return values, flows

    def _branch(self) -> None:
        model, slots, whole_schedule = self.model, self.slots, self.effort.whole_schedule
        model.program = model.program.copy()
        pilot_a, charging, whole = add_whole_choices(model, whole_schedule)
        costs = np.pad(self.costs, (0, len(model.program.lower) - len(self.costs)))
        allowed = TARGET_GAP * slots.money_moved(self.best[1]) if self.best else 0.0
        if found := model.program.branched(costs, whole, allowed, MAX_NODES, self.deadline):
            pilots_a = np.zeros(len(slots.problem.cars))
            pilots_a[slots.car[slots.now]] = (
                found.values[pilot_a] - found.values[model.discharge_now_a]
            ).round()
            self._complete(pilots_a, np.where(found.values[charging] > 0.5, 1, -1) * whole_schedule)
            self.bound = max(self.bound, found.bound)

    def _flows(self, values: Floats) -> Flows:
        return self.model.flows(values, np.empty(0))

    def _fails_someone(self, values: Floats) -> bool:
        return bool(values[self.service > 0].max(initial=0) > EPSILON)

    def _gap(self) -> float:
        if self.best is None:
            return np.inf
        return float(self.costs @ self.best[0] - self.bound) / self.slots.money_moved(self.best[1])

    def _excess_at_equal_service(self, values: Floats) -> float:
        """Slack weights are not money: compare with the cheapest plan that serves everyone as well."""
        upper = np.where(self.service > 0, np.maximum(values, 0) + 1e-9, self.upper)
        cheapest = self.relaxation.solve(self.money, self.lower, upper)
        return float(self.money @ values) - cheapest.bound if cheapest else np.inf
