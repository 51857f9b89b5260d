"""Metrics of the service's links to the world, which the controller's state does not know."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from ampwise.web.gauges import gauge

if TYPE_CHECKING:
    from ampwise.service.service import Service


class LinkGauges(Collector):
    def __init__(self, service: "Service") -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        subscribed = service.mqtt.subscribed.is_set() if service.mqtt else None
        yield gauge("mqtt_connected", "1 while subscribed at the broker", subscribed)
        yield gauge(
            "chargers_refused", "Chargers that knocked and have not got in", len(service.hub.strangers)
        )
