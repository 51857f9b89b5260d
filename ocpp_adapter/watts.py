"""How many phases a limit in watts is spread over, on an AC charger.

Watts meant for three phases triple the current of a one-phase car. So a car is first offered the figure
for one phase, and gets more once its meter has shown that it uses more.
"""

from dataclasses import dataclass

from controller.commands import SendProfile
from controller.events import Sampled
from controller.site import Key
from ocpp_adapter.peer import Peer
from ocpp_adapter.samples import FLOWING_A

STARTS_WITHIN_S = 8.0


@dataclass
class _Car:
    transaction: str
    phases: int | None = None
    offered_s: float | None = None  # since when it may draw


class CarPhases:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._cars: dict[Key, _Car] = {}

    @property
    def _terminals(self) -> int:
        return len(self._peer.charger.phases)

    def known(self, command: SendProfile) -> int | None:
        peer, profile = self._peer, command.profile
        if peer.charger.dc or peer.settings.splits_watts_evenly or self._terminals == 1:
            return self._terminals
        if profile.transaction is None:
            return None  # a default is for whichever car comes
        if command.phases < self._terminals or profile.current_a < 0:
            return command.phases
        car = self._cars.get(command.key)
        return car.phases if car and car.transaction == profile.transaction else None

    def offered(self, command: SendProfile) -> None:
        """The charger has taken this profile, in watts."""
        transaction, car = command.profile.transaction, self._cars.get(command.key)
        if transaction is None or (self.known(command) and not (car and car.transaction == transaction)):
            return
        if car is None or car.transaction != transaction:
            car = self._cars[command.key] = _Car(transaction)
        car.offered_s = (car.offered_s or self._peer.now_s()) if command.profile.current_a > 0 else None

    def watch(self, sample: Sampled) -> None:
        car = self._cars.get(sample.key)
        if car is None or (sample.currents_a is None and sample.power_kw is None):
            return
        phases = self._in_use(sample)
        if not phases and not car.phases and car.offered_s and sample.at_s >= car.offered_s + STARTS_WITHIN_S:
            phases = self._terminals  # spread over its phases, the offer was too little to start on
        if phases and phases != car.phases:
            car.phases = phases
            self._peer.ask_for_profiles()

    def _in_use(self, sample: Sampled) -> int:
        currents_a = [abs(amperes) for amperes in sample.currents_a or () if amperes is not None]
        flowing_a = [amperes for amperes in currents_a if amperes > FLOWING_A]
        if len(currents_a) >= self._terminals or (currents_a and not flowing_a):
            return min(len(flowing_a), self._terminals)
        phase_a = abs(sample.power_kw or 0.0) * 1000 / self._peer.context.site.voltage_v
        if flowing_a and phase_a:
            return min(max(round(phase_a / max(flowing_a)), 1), self._terminals)
        return self._terminals if flowing_a or phase_a > FLOWING_A else 0  # this meter will never tell
