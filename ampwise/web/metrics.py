"""Prometheus metrics. Gauges are read from the state at each scrape, so none can go stale."""

from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ampwise.service.engine import Engine
from controller import commands, events
from controller.readings import circuit_flows
from controller.site import PHASE_NAMES

PLAN_BUCKETS_S = (0.005, 0.02, 0.05, 0.2, 0.5, 2, 5, 20)


class Metrics(Collector):
    def __init__(self, engine: Engine, messages: Mapping[str, Tally[str]]) -> None:
        """`messages` holds the counts of incoming messages, by protocol."""
        self._engine, self._messages = engine, messages
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="ampwise", registry=registry)
        registry.register(self)
        self._plan_seconds = Histogram(
            "ampwise_plan_duration_seconds",
            "Time to build and solve",
            buckets=PLAN_BUCKETS_S,
            registry=registry,
        )
        self._profiles = Counter("ampwise_profiles", "Charging profiles sent", ["result"], registry=registry)
        self._dr = Counter(
            "ampwise_dr_events", "Changes of demand-response events", ["state"], registry=registry
        )
        for outcome in events.Outcome:
            self._profiles.labels(outcome)
        self._past_cost = 0.0
        engine.on_event.append(self._on_event)
        engine.on_command.append(self._on_command)

    def _on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Planned):
            self._plan_seconds.observe(event.seconds)
        elif isinstance(event, events.ProfileAnswered):
            self._profiles.labels(event.outcome).inc()

    def _on_command(self, command: commands.Command) -> None:
        if isinstance(command, commands.ReportDr):
            self._dr.labels(command.state).inc()
        elif isinstance(command, commands.RecordVisit):
            self._past_cost += command.cost

    def collect(self) -> Iterator[Metric]:
        state, now_s = self._engine.state, self._engine.clock.now_s()
        connectors, circuits = state.connectors.values(), state.site.circuits
        plan = state.planned.plan if state.planned else None
        sessions = [connector.session for connector in connectors if connector.session]
        flows = dict(zip(state.site.circuit, circuit_flows(state, now_s).tolist(), strict=True))

        for name, text, value in (
            (
                "chargers_connected",
                "Chargers with a link",
                len({c.key.charger for c in connectors if c.online}),
            ),
            ("sessions_active", "Running transactions", len(sessions)),
            ("dr_events_active", "Demand-response events in force", len(state.dr_active)),
            ("plan_gap_ratio", "Proven distance of the plan from the best", (plan and plan.gap) or 0),
            (
                "plan_failing",
                "1 while the safe allocation stands in",
                bool(state.planned and state.planned.failure),
            ),
            (
                "plan_shortfall_kwh",
                "Energy the plan cannot deliver",
                sum(plan.shortfall_kwh.values()) if plan else 0,
            ),
            ("plan_cost", "Cost of the plan over its horizon", plan.cost if plan else 0),
            (
                "energy_cost",
                "Cost of measured energy since the start",
                self._past_cost + sum(s.cost for s in sessions),
            ),
        ):
            yield _gauge(name, text, (), [((), value)])
        yield _gauge(
            "setpoint_amperes",
            "The limit that a connector has accepted; negative is discharge",
            ("charger", "connector"),
            ((c.key, c.ledger.in_force_a(now_s)) for c in connectors),
        )
        yield _gauge(
            "circuit_current_amperes",
            "Current through a circuit",
            ("circuit", "phase"),
            (
                ((name, phase), flow[at])
                for name, flow in flows.items()
                for at, phase in enumerate(PHASE_NAMES)
            ),
        )
        for name, text, values in (
            ("circuit_limit_amperes", "A circuit's limit on each phase", [c.limit_a for c in circuits]),
            ("circuit_limit_watts", "A circuit's limit on net import", [c.limit_kw * 1000 for c in circuits]),
            ("circuit_power_watts", "Net import of a circuit", [flow[3] * 1000 for flow in flows.values()]),
        ):
            yield _gauge(
                name, text, ("circuit",), (((c.id,), v) for c, v in zip(circuits, values, strict=True))
            )
        messages = CounterMetricFamily("ampwise_messages", "Incoming messages", labels=["protocol", "result"])
        for protocol, counts in self._messages.items():
            for result in sorted({"ok", "refused", *counts}):
                messages.add_metric([protocol, result], counts[result])
        yield messages


def _gauge(
    name: str, text: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[object], float | None]]
) -> Metric:
    gauge = GaugeMetricFamily(f"ampwise_{name}", text, labels=labels)
    for values, number in rows:
        if number is not None and number < inf:
            gauge.add_metric([str(value) for value in values], number)
    return gauge
