"""MeterValues, read sample by sample, so that one bad sample spoils no other."""

import math
from collections import defaultdict
from typing import Any

from controller.events import Sampled
from controller.site import Key
from ocpp_adapter.times import read_time

_TERMINALS = {"L1": 0, "L2": 1, "L3": 2, "L1-N": 0, "L2-N": 1, "L3-N": 2}
_CLOSING_CONTEXTS = ("Transaction.Begin", "Transaction.End")
Parts = dict[int | None, float]  # by terminal; None is the overall value


def read_samples(key: Key, transaction: str | None, meter_values: object, now_s: float) -> list[Sampled]:
    samples = []
    for meter_value in _objects(meter_values):
        values: defaultdict[str, Parts] = defaultdict(dict)
        for sample in _objects(meter_value.get("sampledValue")):
            _read_one(sample, values)
        if values:
            soc = values["SoC"].get(None)
            power_w = _net(_total(values["Power.Active.Import"]), _total(values["Power.Active.Export"]))
            samples.append(
                Sampled(
                    key,
                    read_time(meter_value.get("timestamp"), now_s),
                    transaction,
                    _currents_a(values["Current.Import"], values["Current.Export"]),
                    _kilo(power_w),
                    _kilo(_total(values["Energy.Active.Import.Register"])),
                    _kilo(_total(values["Energy.Active.Export.Register"])),
                    soc / 100 if soc is not None and 0 <= soc <= 100 else None,
                )
            )
    return sorted(samples, key=lambda sample: sample.at_s)


def _objects(value: object) -> list[dict[str, Any]]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def _read_one(sample: dict[str, Any], values: defaultdict[str, Parts]) -> None:
    measurand, phase = str(sample.get("measurand", "Energy.Active.Import.Register")), sample.get("phase")
    if sample.get("context") in _CLOSING_CONTEXTS or sample.get("format") == "SignedData":
        return
    if measurand != "SoC" and sample.get("location", "Outlet") not in ("Outlet", "Cable"):
        return
    try:
        value = float(sample["value"]) * (1000 if str(sample.get("unit")).lower().startswith("k") else 1)
    except (KeyError, TypeError, ValueError, OverflowError):
        return
    if math.isfinite(value) and (phase is None or str(phase) in _TERMINALS):
        values[measurand][_TERMINALS.get(str(phase))] = value


def _total(parts: Parts) -> float | None:
    return parts.get(None, sum(parts.values())) if parts else None


def _net(imported: float | None, exported: float | None) -> float | None:
    return None if imported is None and exported is None else (imported or 0.0) - (exported or 0.0)


def _kilo(value: float | None) -> float | None:
    return None if value is None else value / 1000


def _currents_a(imported: Parts, exported: Parts) -> tuple[float | None, ...] | None:
    by_terminal = tuple(_net(imported.get(terminal), exported.get(terminal)) for terminal in range(3))
    if any(amperes is not None for amperes in by_terminal):
        return by_terminal
    overall_a = _net(imported.get(None), exported.get(None))
    return None if overall_a is None else (overall_a,)
