"""The JSON that arrives by MQTT or HTTP, as controller events."""

from datetime import UTC, datetime
from itertools import pairwise
from math import inf
from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, ConfigDict, Field, TypeAdapter, model_validator

from ampwise.documents import Document, Section, did_you_mean, json_document
from ampwise.site_file.values import Share
from controller import events
from controller.demand_response import DrEvent
from controller.needs import Need
from controller.site import Key, Site
from forecasts.errors import InputError
from forecasts.series import DAY_S, MINUTE_S, Series

MAX_PAYLOAD_BYTES = 5_000_000
MAX_STAY_S = 366 * DAY_S


def _plausible(moment: datetime) -> datetime:
    if not 1971 <= moment.year <= 2200:
        raise ValueError("is not a time near our own.")
    return moment


Moment = Annotated[AwareDatetime, AfterValidator(_plausible)]
Amount = Annotated[float, Field(ge=0, le=1e6, strict=True)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6)]


class DrPayload(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: str = Field(min_length=1, max_length=200)
    cancel: bool = False
    start: Moment | None = None
    end: Moment | None = None
    duration_minutes: Amount | None = None
    circuit: str | None = Field(None, max_length=200)
    limit_kw: Amount | None = None
    reduce_kw: Amount | None = None
    reduce_percent: Annotated[Amount, Field(le=100)] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.cancel and [self.end, self.duration_minutes].count(None) != 1:
            raise ValueError("give one of end and duration_minutes.")
        if not self.cancel and [self.limit_kw, self.reduce_kw, self.reduce_percent].count(None) != 2:
            raise ValueError("give one of limit_kw, reduce_kw and reduce_percent.")
        return self


class NeedPayload(Section):
    charger: str = Field(max_length=200)
    connector: int = 1
    departure: Moment | None = None
    energy_kwh: Annotated[Amount, Field(le=10_000)] | None = None
    soc: Share | None = None
    target_soc: Share | None = None
    min_soc: Share | None = None
    max_soc: Share | None = None
    capacity_kwh: Annotated[Amount, Field(gt=0, le=10_000)] | None = None
    max_kw: Annotated[Amount, Field(gt=0)] | None = None
    v2g: bool | None = None
    priority: int | None = Field(None, ge=0, le=9)
    charge_now: bool | None = None
    min_kwh: Amount | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.soc is not None and self.capacity_kwh is None and self.energy_kwh is None:
            raise ValueError("soc needs capacity_kwh beside it.")
        if (self.target_soc or 0) > (1 if self.max_soc is None else self.max_soc):
            raise ValueError("target_soc is above max_soc.")
        return self


class MeterPayload(Section):
    model_config = ConfigDict(extra="ignore")  # meters send much that we have no use for

    current_a: list[Signed] | None = Field(None, min_length=1, max_length=3)
    power_kw: Signed | None = None

    @model_validator(mode="after")
    def _has_reading(self) -> Self:
        if self.current_a is None and self.power_kw is None:
            raise ValueError("give current_a or power_kw.")
        return self


class PricePayload(Section):
    model_config = ConfigDict(extra="ignore")

    start: Moment
    end: Moment
    price_per_kwh: Signed


_DR, _NEED, _METER = TypeAdapter(DrPayload), TypeAdapter(NeedPayload), TypeAdapter(MeterPayload)
_PRICES = TypeAdapter(list[PricePayload])


def iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def read_payload(source: str, raw: bytes) -> Document:
    if len(raw) > MAX_PAYLOAD_BYTES:
        raise InputError(f"{source}: larger than the limit of {MAX_PAYLOAD_BYTES // 1_000_000} MB.")
    return json_document(source, raw)


def dr_event(document: Document, now_s: float) -> events.DrRequested | events.DrCancelled:
    dr = document.parse(_DR)
    if dr.cancel:
        return events.DrCancelled(dr.id)
    start_s = dr.start.timestamp() if dr.start else now_s
    end_s = dr.end.timestamp() if dr.end else start_s + (dr.duration_minutes or 0) * MINUTE_S
    limit_kw = inf if dr.limit_kw is None else dr.limit_kw
    return events.DrRequested(
        DrEvent(dr.id, start_s, end_s, dr.circuit, limit_kw, dr.reduce_kw or 0, dr.reduce_percent or 0)
    )


def need_event(document: Document, site: Site, now_s: float) -> events.NeedStated:
    need = document.parse(_NEED)
    if need.charger not in site.charger:
        advice = did_you_mean(need.charger, site.charger)
        raise document.error(("charger",), f"there is no charger {need.charger!r}. {advice}")
    key = Key(need.charger, need.connector)
    if key not in site.charger[need.charger].keys:
        raise document.error(("connector",), f"should be from 1 to {site.charger[need.charger].connectors}.")
    departure_s = need.departure.timestamp() if need.departure else None
    if departure_s is not None and not now_s < departure_s < now_s + MAX_STAY_S:
        raise document.error(("departure",), "should be later than now, and within a year.")
    return events.NeedStated(
        key, Need(departure_s, **need.model_dump(exclude={"charger", "connector", "departure"}))
    )


def meter_event(document: Document, circuit: str) -> events.MeterRead:
    meter = document.parse(_METER)
    return events.MeterRead(circuit, tuple(meter.current_a) if meter.current_a else None, meter.power_kw)


def prices_event(document: Document) -> events.PricesReceived:
    rows = sorted(
        (row.start.timestamp(), row.end.timestamp(), row.price_per_kwh) for row in document.parse(_PRICES)
    )
    for start_s, end_s, _ in rows:
        if end_s <= start_s:
            raise document.error((), f"the price from {iso(start_s)} ends before it starts.")
    for (_, end_s, _), (start_s, _, _) in pairwise(rows):
        if start_s < end_s:
            raise document.error((), f"two prices overlap at {iso(start_s)}.")
    return events.PricesReceived(Series.of(*zip(*rows, strict=True)))
