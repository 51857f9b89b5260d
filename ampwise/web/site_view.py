"""The controller's state, with what only the service around it knows."""

import json
import re
from dataclasses import asdict
from typing import TYPE_CHECKING

from ampwise.times import iso
from ampwise.web import shapes
from ampwise.web.views import paced_state_view
from controller.alarms import Alarm

if TYPE_CHECKING:
    from ampwise.service.service import Service


async def site_view(service: "Service") -> shapes.Site:
    state = service.engine.state
    view = await paced_state_view(state, service.engine.clock.now_s())
    view["alarms"] += [
        asdict(Alarm("feed_stale", feed.name, "warning", f"The {feed.name} feed is stale: the log says why"))
        for feed in service.feeds.all
        if feed.stale
    ]
    return {
        **view,
        "healthy": service.engine.healthy,
        "currency": service.setup.file.http.currency,
        "chargers": {
            charger.id: {name: fact for name, fact in state.facts.get(charger.id, {}).items() if fact}
            for charger in state.site.chargers
        },
        "refused_chargers": [
            {
                "id": stranger.id,
                "address": stranger.address,
                "reason": stranger.reason,
                "time": iso(stranger.at_s),
                "attempts": stranger.attempts,
                "site_file_lines": _lines(service, stranger.id),
            }
            for stranger in reversed(service.hub.strangers.values())
        ],
    }


def _lines(service: "Service", charger_id: str) -> str | None:
    site = service.engine.state.site
    # A stranger chose the id. Pasted into the site file, ${NAME} would turn into one of our secrets.
    if charger_id in site.charger or re.search(r"[/+#]|\$\{", charger_id) or not charger_id.isprintable():
        return None
    name, circuit = (json.dumps(text, ensure_ascii=False) for text in (charger_id, site.chargers[-1].circuit))
    lines = [f"  - id: {name}", f"    circuit: {circuit}", "    max_a: 32", "    phases: [L1, L2, L3]"]
    if service.setup.file.ocpp.needs_secret:
        lines.append('    password: "${NEW_CHARGER_PASSWORD}"  # or the password itself')
    return "\n".join(lines)
