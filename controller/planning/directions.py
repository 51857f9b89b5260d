"""From slots that both charge and discharge, as the hull allows, to one direction for each."""

import numpy as np
from numpy.typing import NDArray

from controller.planning.program import Indices
from controller.planning.slots import EPSILON, Flows, Slots

Directions = NDArray[np.int_]  # by slot: 1 may only charge, -1 only discharge, 0 is left to the relaxation


def net_directions(slots: Slots, flows: Flows) -> Directions:
    return np.where((slots.gain_kwh(flows) < -EPSILON) & ~slots.under_floor(flows), -1, 1)


def taking_turns(slots: Slots, flows: Flows, mixed: Indices) -> Directions:
    """For mixed slots of one step: as many charge as the mix adds up to, so that the total stays.

    A car that is nearly full discharges, and one that has next to nothing to give charges.
    """
    cars, size_a = slots.car[mixed], np.maximum((flows.charge_a + flows.discharge_a)[mixed], EPSILON)
    gain_kwh = slots.gain_kwh(flows)
    held_kwh = (slots.so_far(gain_kwh) - gain_kwh)[mixed]
    spare_kwh = held_kwh - np.maximum(slots.floor_kwh[cars], slots.needed_kwh[mixed])
    can_charge = np.minimum((slots.room_kwh[cars] - held_kwh) / (size_a * slots.gain_kwh_per_a[mixed]), 1)
    bent = can_charge - np.minimum(spare_kwh / (size_a * slots.loss_kwh_per_a[mixed]), 1)
    share = flows.charge_a[mixed] / size_a
    charges = np.zeros(len(mixed), dtype=bool)
    charges[np.argsort(-share - bent, kind="stable")[: round(share.sum())]] = True
    return np.where((charges & (bent > -0.5)) | (bent > 0.5) | (spare_kwh < 0), 1, -1)


def idle_ones_turned(slots: Slots, flows: Flows, directions: Directions) -> Directions:
    """The same flows stay possible, so the next solve can only be better."""
    idle = (flows.charge_a + flows.discharge_a < EPSILON) & (slots.max_discharge_a > 0)
    above_floor = slots.so_far(slots.gain_kwh(flows)) >= slots.floor_kwh[slots.car]
    return np.where(idle & above_floor, -directions, directions)
