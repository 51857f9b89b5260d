"""Ampwise: a real-time OCPP controller for EV charging sites, with a digital twin.

What this module exports is the whole supported Python API.
"""

from typing import Any

from forecasts.errors import InputError

__all__ = ["InputError", "plan"]


def plan(snapshot: dict[str, Any]) -> dict[str, Any]:
    """One plan for one snapshot, as `ampwise plan` prints it. A wrong snapshot raises `InputError`."""
    from ampwise.snapshot import plan_snapshot  # the solver takes a second to import

    return plan_snapshot(snapshot, "snapshot")
