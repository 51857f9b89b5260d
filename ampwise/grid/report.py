"""A study in words, and as a page."""

from pathlib import Path
from typing import Any

import numpy as np

from ampwise.grid.scenario import Choices, state_of_charge
from ampwise.grid.study import Study, flows, measures
from ampwise.web.report import Bars, Block, Colour, Figure, Figures, Line, Plot, Table, Text, write_report
from controller.grid.night import Outcome
from forecasts.series import Floats

_MEASURES = {
    "cost": ("Cost of generation and charging", ",.2f"),
    "min_voltage_pu": ("Lowest voltage, per unit", ".4f"),
    "max_voltage_pu": ("Highest voltage, per unit", ".4f"),
    "peak_charging_kw": ("Peak of charging, kW", ",.0f"),
    "unmet_kwh": ("Short of the drivers' needs, kWh", ",.1f"),
    "slots_beyond_limits": ("Slots beyond the network's limits", "d"),
}
_METHODS = {"relaxation": "Relaxation", "noa2": "NOA 2", "dnoa": "DNOA"}


def headline(study: Study) -> str:
    problem = study.outcome.problem
    cars = f", {len(problem.cars):,} cars at {len(problem.stations)} stations" * (
        study.mode != "single-period"
    )
    return f"{problem.network.name}: {len(problem.network)} buses{cars}"


def comparison(study: Study) -> Table:
    columns = {name: measures(outcome) for name, outcome, _ in _compared(study)}
    shown = list(_MEASURES.items())[: 3 if study.mode == "single-period" else None]
    rows = [
        [label, *("collapse" if each[key] is None else format(each[key], style) for each in columns.values())]
        for key, (label, style) in shown
    ]
    return Table("Measured by the power flow", ["", *columns], rows)


def remarks(study: Study) -> list[str]:
    row = study.summary()
    said = [
        f"The lower bound is {row['lower_bound']:,.2f}, and the cost is {max(row['gap'], 0):.4%} above it.",
        f"An independent AC power flow agrees to {row['max_mismatch_pu']:.1e} per unit.",
    ]
    for key, facts in study.methods.items():
        result = (
            facts and f"{facts['cost']:,.2f} in {facts['seconds']:.1f} s; penalty rounds: {facts['rounds']}"
        )
        said.append(f"{_METHODS[key]}: {result or 'found no valid power flow'}.")
    if study.mode == "online":
        said.append(
            f"A step took {row['step_seconds_mean']:.2f} s on average, "
            f"and at most {row['step_seconds_max']:.2f} s."
        )
    return said


def write_grid_report(path: Path, study: Study, choices: Choices) -> None:
    row = study.summary()
    figures = [
        Figure("Cost", f"{row['cost']:,.2f}", f"within {max(row['gap'], 0):.4%} of the lower bound"),
        Figure("Lowest voltage", f"{row['min_voltage_pu']:.4f}", "per unit, at any bus"),
        Figure("Mismatch", f"{row['max_mismatch_pu']:.0e}", "per unit, by an independent power flow"),
    ]
    if row["cars"]:
        tone: Any = "error" if study.warning else "good"
        figures.append(
            Figure("Short of needs", f"{row['unmet_kwh']:,.1f} kWh", f"over {row['cars']:,} cars", tone)
        )
    blocks: list[Block] = [Figures(figures), *map(Text, filter(None, [study.warning])), comparison(study)]
    blocks += _over_time(study, choices) if study.uncontrolled else [_generators(study.outcome)]
    blocks += [_by_bus(study), Text(" ".join(remarks(study)))]
    origin = "synthetic load and cars" if choices.prices else "synthetic load, prices and cars"
    write_report(
        path, headline(study), blocks, f"{study.mode}; {origin}" if study.uncontrolled else study.mode
    )


def _compared(study: Study) -> list[tuple[str, Outcome, Colour]]:
    own: tuple[str, Outcome, Colour] = (study.mode, study.outcome, "green")
    return [own, ("uncontrolled", study.uncontrolled, "violet")] if study.uncontrolled else [own]


def _over_time(study: Study, choices: Choices) -> list[Block]:
    problem, network = study.outcome.problem, study.outcome.problem.network

    def held(label: str, values: Any, colour: Colour, **style: bool) -> Line:
        return Line(label, [*values, values[-1]], "step", colour, **style)

    def plot(title: str, lines: list[Line], unit: str, **style: Any) -> Plot:
        return Plot(
            title, choices.edges_s, lines, unit, timezone=choices.timezone, group="night", half=True, **style
        )

    charging, voltages, generation, socs = [], [], [], []
    for name, outcome, colour in _compared(study):
        lowest_pu = [abs(slot.flow.voltage_pu).min() if slot.flow else None for slot in outcome.slots]
        output_mw = [
            slot.flow and slot.flow.generation_pu.real.sum() * network.base_mva for slot in outcome.slots
        ]
        charging.append(held(name, outcome.car_kw.sum(axis=1) / 1000, colour))
        voltages.append(held(name, lowest_pu, colour))
        generation.append(held(name, output_mw, colour))
        if len(problem.cars):
            soc: Floats = 100 * state_of_charge(outcome.car_kw)
            socs += [
                Line(f"{name}, mean", soc.mean(axis=1), colour=colour),
                Line("lowest", soc.min(axis=1), colour=colour, dashed=True),
            ]
    charging.append(held("price", problem.price_per_kwh, "amber", right=True))
    voltages.append(
        held("limit", [network.buses.min_voltage_pu.min()] * len(problem.hours), "red", dashed=True)
    )
    generation.append(held("other load", problem.load_pu.real.sum(axis=1) * network.base_mva, "grey"))
    return [
        plot("Charging load", charging, "MW", right_unit="per kWh"),
        plot("Lowest voltage in the network", voltages, "per unit", from_zero=False),
        plot("Generation", generation, "MW", from_zero=False),
        *([plot("State of charge", socs, "%")] if socs else []),
    ]


def _by_bus(study: Study) -> Plot:
    buses = study.outcome.problem.network.buses
    order, lines = np.argsort(buses.numbers), []
    for name, outcome, colour in _compared(study):
        if flows(outcome):
            voltages_pu = abs(np.array([flow.voltage_pu[order] for flow in flows(outcome)]))
            lines.append(
                Line(
                    f"{name}, lowest" if study.uncontrolled else "voltage",
                    voltages_pu.min(axis=0),
                    "points",
                    colour,
                )
            )
            if outcome is study.outcome and study.uncontrolled:
                lines.append(Line(f"{name}, highest", voltages_pu.max(axis=0), "points", "blue"))
    for name, limit_pu in ("lower limit", buses.min_voltage_pu), ("upper limit", buses.max_voltage_pu):
        lines.append(Line(name, limit_pu[order], colour="red", dashed=True))
    return Plot(
        "Voltage at each bus", buses.numbers[order], lines, "per unit", x_label="bus", from_zero=False
    )


def _generators(outcome: Outcome) -> Bars:
    network = outcome.problem.network
    output_mw = (
        network.at_buses(network.generators.bus) @ flows(outcome)[0].generation_pu.real * network.base_mva
    )
    return Bars("Generation, MW", {network.bus_name(bus): output_mw[bus] for bus in network.generators.bus})
