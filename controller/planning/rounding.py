"""From the relaxation's first step to pilots that a charger can give (equation 13)."""

import numpy as np

from controller.planning.limits import Kind
from controller.planning.model import Model
from forecasts.series import Floats

EPSILON = 1e-6


def round_pilots(model: Model, values: Floats, eager: bool) -> Floats:
    """Whole, signed amperes for the cars present now, within every limit.

    `eager` rounds charging up wherever there is room; otherwise each goes to the nearest legal value.
    """
    now = model.now
    net_a = values[model.charge_a[now]] - values[model.discharge_a[now]]
    most_discharge_a = np.minimum(
        model.by_slot("spare_kwh")[now].clip(min=0) / model.loss_kwh_per_a[now], model.max_discharge_a[now]
    )
    wanted_a = np.minimum(np.abs(net_a), np.where(net_a < 0, most_discharge_a, model.top_a))
    sign = np.where(net_a < 0, -1.0, 1.0)
    pilots_a = sign * _legal_below(wanted_a, model.min_a)
    rows = _FirstStep(model)
    rows.lower_until_legal(pilots_a)

    above_a = np.maximum(np.abs(pilots_a) + 1, model.min_a)
    share = (wanted_a - np.abs(pilots_a)) / (above_a - np.abs(pilots_a))
    fills = (net_a > EPSILON) & (np.abs(net_a - (model.top_a - model.unused_a)) < EPSILON)
    share[fills & (pilots_a < model.top_a)] = 1.0
    threshold = np.where(net_a < 0, 0.5, EPSILON if eager else 0.5)
    possible = above_a <= np.where(net_a < 0, most_discharge_a + EPSILON, model.top_a)
    for car in np.argsort(-share, kind="stable"):
        if share[car] > threshold[car] and possible[car]:
            before_a, pilots_a[car] = pilots_a[car], sign[car] * above_a[car]
            if rows.broken(pilots_a) is not None:
                pilots_a[car] = before_a
    return pilots_a


def _legal_below(amperes: Floats, min_a: Floats) -> Floats:
    whole_a = np.floor(amperes + EPSILON)
    return np.where(whole_a >= min_a, whole_a, 0.0)


class _FirstStep:
    """The hard limits of the first step, as one small matrix."""

    def __init__(self, model: Model) -> None:
        limits = [limit for limit in model.limits if limit.kind is not Kind.KEEP_FREE]
        cars, shape = model.car[model.now], (len(limits), len(model.now))
        self._up = np.array([limit.per_charging_a[cars] for limit in limits]).reshape(shape)
        self._down = np.array([limit.per_discharging_a[cars] for limit in limits]).reshape(shape)
        self._room = np.array([max(limit.room[0], 0) for limit in limits])
        self._min_a, self._takes_a = model.min_a, model.top_a - model.unused_a

    def broken(self, pilots_a: Floats) -> Floats | None:
        """Each car's part in the first limit that these pilots break."""
        # Only what a car really takes makes room for export.
        charge_a = np.where(self._up > 0, pilots_a, np.minimum(pilots_a, self._takes_a)).clip(min=0)
        parts = self._up * charge_a - self._down * pilots_a.clip(max=0)
        over = np.flatnonzero(parts.sum(axis=1) > self._room + EPSILON)
        return np.asarray(parts[over[0]]) if len(over) else None

    def lower_until_legal(self, pilots_a: Floats) -> None:
        while (parts := self.broken(pilots_a)) is not None:
            car = parts.argmax()
            lower_a = abs(pilots_a[car]) - 1
            pilots_a[car] = np.sign(pilots_a[car]) * lower_a if lower_a >= self._min_a[car] else 0.0
