"""What the server needs to know beyond the site itself."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from controller.clock import Clock
from controller.events import ChargerEvent
from controller.site import Site


@dataclass(frozen=True)
class ChargerSettings:
    password: str | None = field(default=None, repr=False)


@dataclass
class Context:
    """Shared by all links."""

    site: Site
    settings: Mapping[str, ChargerSettings]
    clock: Clock
    emit: Callable[[ChargerEvent], None]
    counts: Counter[str] = field(default_factory=Counter)  # incoming frames, by "ok" or "refused"
