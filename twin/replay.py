"""A user's own visits and prices, in place of made-up ones."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.needs import Need
from controller.site import Key
from forecasts.errors import InputError
from forecasts.files.sessions import PastVisit
from forecasts.series import Series
from twin.day import CarModel, Visit
from twin.scenario import midnight_s

PRICE_STEP_S = 900.0


def visits_of_day(past: list[PastVisit], day: date, timezone: str) -> list[Visit]:
    """The visits that begin on this day. Each driver asks for what the car then took, which fills it."""
    start_s, end_s = midnight_s(day, timezone), midnight_s(day + timedelta(days=1), timezone)
    taken_until_s: defaultdict[Key, float] = defaultdict(lambda: -np.inf)
    visits = []
    for old in past:
        if start_s <= old.arrival_s < end_s and old.departure_s > old.arrival_s:
            key = Key(old.charger, 1)
            while taken_until_s[key] > old.arrival_s:  # two cars at once: the charger has more connectors
                key = Key(old.charger, key.connector + 1)
            taken_until_s[key] = old.departure_s
            car = CarModel(capacity_kwh=max(CarModel.capacity_kwh, old.energy_kwh / 0.9))
            soc = 1 - old.energy_kwh / car.capacity_kwh
            says = Need(old.departure_s, old.energy_kwh)
            visits.append(Visit(key, old.arrival_s, old.departure_s, car, soc, 1.0, says))
    if not visits:
        raise InputError(f"no visit begins on {day}{_span([old.arrival_s for old in past], timezone)}")
    return visits


def prices_of_day(prices: Series, price_day: date, start_s: float, end_s: float, timezone: str) -> Series:
    """The prices from `price_day` on, laid over the run by local time of day."""
    zone = ZoneInfo(timezone)
    shift = price_day - datetime.fromtimestamp(start_s, zone).date()
    times_s = np.arange(start_s, end_s, PRICE_STEP_S)
    # With no shift, the hour that autumn repeats must keep both its prices.
    then_s = [(datetime.fromtimestamp(t, zone) + shift).timestamp() if shift else t for t in times_s]
    values = prices.at(then_s)
    known = ~np.isnan(values)
    if not known.any():
        raise InputError(f"there are no prices for {price_day}{_span(prices.starts_s.tolist(), timezone)}")
    return Series.of(times_s[known], times_s[known] + PRICE_STEP_S, values[known])


def _span(times_s: list[float], timezone: str) -> str:
    if not times_s:
        return ""
    first, last = (datetime.fromtimestamp(t, ZoneInfo(timezone)).date() for t in (min(times_s), max(times_s)))
    return f"; the file runs from {first} to {last}"
