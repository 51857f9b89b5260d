"""The links of all chargers, whatever carries them."""

from collections.abc import Callable

from controller.commands import ChargerCommand, SendProfile
from controller.events import Outcome, ProfileAnswered
from ocpp_adapter.link import Link
from ocpp_adapter.settings import Context


class Hub:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._links: dict[str, tuple[Link, Callable[[], None]]] = {}

    @property
    def idle(self) -> bool:
        return all(link.idle for link, _ in self._links.values())

    def open(self, charger_id: str, send: Callable[[str], None], hang_up: Callable[[], None]) -> Link:
        """The newest link of a charger wins: the old one is often dead without our knowing."""
        if old := self._links.pop(charger_id, None):
            old[0].close()
            old[1]()
        link = Link(self.context, self.context.site.charger[charger_id], send)
        self._links[charger_id] = (link, hang_up)
        return link

    def closed(self, charger_id: str, link: Link) -> None:
        if charger_id in self._links and self._links[charger_id][0] is link:
            del self._links[charger_id]
        link.close()

    def carry_out(self, command: ChargerCommand) -> None:
        if found := self._links.get(command.key.charger):
            found[0].carry_out(command)
        elif isinstance(command, SendProfile):
            self.context.emit(ProfileAnswered(command.key, command.profile, Outcome.UNANSWERED))
