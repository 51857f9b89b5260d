"""Calls that we can do without. Some make a charger reboot or hang up, and are then left out for a while."""

from math import inf

from forecasts.series import DAY_S, HOUR_S
from ocpp_adapter.calls import Answer, Request, status_of
from ocpp_adapter.peer import Peer
from ocpp_adapter.settings import Step
from ocpp_adapter.values import read_time, write_time

BLAMED_WITHIN_S = 5.0
FIRST_SKIP_S, LATER_SKIP_S = DAY_S, 30 * DAY_S  # the first drop may have been chance
READING_DUE_S = 3.0
FREE_MISSES = 2


class Steps:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._last: Request | None = None
        self._last_s = -inf
        self._misses = 0  # triggers in a row that no reading followed
        self._reading_due_s = self._next_trigger_s = -inf

    def allows(self, step: Step | None) -> bool:
        if step is None:
            return True
        return step not in self._peer.settings.skip and self._skipped_until_s(step) <= self._peer.now_s()

    def ask(self, request: Request) -> None:
        if self.allows(request.step):
            self._peer.calls.add(request)

    def sent(self, request: Request) -> None:
        self._last, self._last_s = request, self._peer.now_s()

    def dropped(self) -> None:
        """The charger has hung up or rebooted."""
        peer, last, self._last = self._peer, self._last, None
        if last and last.step and (peer.calls.under_way or peer.now_s() < self._last_s + BLAMED_WITHIN_S):
            again = peer.now_s() < self._skipped_until_s(last.step) + LATER_SKIP_S
            until = write_time(peer.now_s() + (LATER_SKIP_S if again else FIRST_SKIP_S))
            peer.learn(**{f"skips_{last.step}_until": until})
            peer.warn(
                "it went away after %s, so the step '%s' is skipped until %s", last.action, last.step, until
            )

    @property
    def may_ask_for_reading(self) -> bool:
        return self._peer.now_s() >= self._next_trigger_s

    def reading_asked(self, answer: Answer) -> None:
        """It counts as a miss until the reading comes."""
        now_s = self._peer.now_s()
        self._misses += 1
        self._reading_due_s = now_s + READING_DUE_S if status_of(answer) == "accepted" else -inf
        if self._misses > FREE_MISSES:
            self._next_trigger_s = now_s + min(15.0 * 2 ** min(self._misses, 10), HOUR_S)

    def reading_came(self) -> None:
        if self._peer.now_s() <= self._reading_due_s:
            self._misses, self._next_trigger_s = 0, -inf

    def _skipped_until_s(self, step: Step) -> float:
        return read_time(self._peer.facts.get(f"skips_{step}_until")) or -inf
