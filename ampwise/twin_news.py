"""What the twin's drivers, meters and grid operator say, as the MQTT messages that real ones would send."""

import json
from dataclasses import asdict
from math import inf

import aiomqtt

from ampwise.payloads import NeedPayload, iso
from controller import events
from twin.world import News


async def publish_news(client: aiomqtt.Client, prefix: str, news: News) -> None:
    topic, payload = _message(news)
    await client.publish(f"{prefix}/{topic}", json.dumps(payload), qos=1)


def _message(news: News) -> tuple[str, object]:
    match news:
        case events.MeterRead():
            return f"meter/{news.circuit}", {"current_a": news.currents_a, "power_kw": news.power_kw}
        case events.PricesReceived():
            rows = zip(news.prices.starts_s, news.prices.ends_s, news.prices.values, strict=True)
            return "prices", [
                {"start": iso(a), "end": iso(b), "price_per_kwh": price} for a, b, price in rows
            ]
        case events.NeedStated():
            said = news.key._asdict() | asdict(news.need)
            said["departure"] = news.need.departure_s and iso(news.need.departure_s)
            return "need", {key: said[key] for key in NeedPayload.model_fields if said.get(key) is not None}
        case events.DrRequested():
            event = news.event
            depth = (
                {"reduce_kw": event.reduce_kw}
                if event.reduce_kw
                else {"reduce_percent": event.reduce_percent}
            )
            return "dr/event", {
                "id": event.id,
                "start": iso(event.start_s),
                "end": iso(event.end_s),
                "circuit": event.circuit,
                **({"limit_kw": event.limit_kw} if event.limit_kw < inf else depth),
            }
