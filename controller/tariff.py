"""From market prices to what the site pays and earns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasts.prices import price_outlook
from forecasts.series import Floats, Series


@dataclass(frozen=True)
class Tariff:
    flat_per_kwh: float = 0.30  # while no market price is known
    sell_factor: float = 1.0
    charge_flex_factor: float = 1.0  # flexibility is paid this share of the energy price
    discharge_flex_factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Rates:
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    charge_flex_per_kwh: Floats
    discharge_flex_per_kwh: Floats
    estimated: NDArray[np.bool_]


def rates(tariff: Tariff, market: Series, edges_s: Floats) -> Rates:
    """The rates between each two edges."""
    outlook = price_outlook(market, edges_s, tariff.flat_per_kwh)
    buy, sell = outlook.per_kwh, outlook.per_kwh * tariff.sell_factor
    return Rates(
        buy,
        sell,
        np.abs(buy) * tariff.charge_flex_factor,
        np.abs(sell) * tariff.discharge_flex_factor,
        outlook.estimated,
    )
