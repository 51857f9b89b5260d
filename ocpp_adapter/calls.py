"""Our calls to one charger. OCPP allows one at a time, so the urgent ones go first."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count
from math import inf
from typing import Any

from ocpp.messages import Call

from controller.events import Outcome

Payload = dict[str, Any]
Answer = Payload | Outcome  # the result; REFUSED for a CALLERROR; or UNANSWERED

TIMEOUT_S = 30.0


class Urgency(IntEnum):
    CUT = 0
    PROFILE = 1
    READING = 2
    SET_UP = 3


@dataclass(frozen=True)
class Request:
    action: str
    payload: Payload
    urgency: Urgency
    on_answer: Callable[[Answer], None] = field(default=lambda _: None, compare=False)


class CallQueue:
    def __init__(self) -> None:
        self._waiting: list[tuple[int, int, Request]] = []
        self._numbers = count(1)
        self._under_way: tuple[str, Request] | None = None
        self.deadline_s = inf

    @property
    def idle(self) -> bool:
        return self._under_way is None and not self._waiting

    def add(self, request: Request) -> None:
        if request.urgency is not Urgency.READING or all(request != other for *_, other in self._waiting):
            heapq.heappush(self._waiting, (request.urgency, next(self._numbers), request))

    def next_frame(self, now_s: float) -> str | None:
        if self._under_way or not self._waiting:
            return None
        _, number, request = heapq.heappop(self._waiting)
        self._under_way, self.deadline_s = (str(number), request), now_s + TIMEOUT_S
        return str(Call(str(number), request.action, request.payload).to_json())

    def answer(self, message_id: object, answer: Answer) -> bool:
        """False if no call has this id."""
        if self._under_way is None or self._under_way[0] != str(message_id):
            return False
        request, self._under_way, self.deadline_s = self._under_way[1], None, inf
        request.on_answer(answer)
        return True

    def give_up(self) -> None:
        if self._under_way:
            self.answer(self._under_way[0], Outcome.UNANSWERED)

    def close(self) -> None:
        self.give_up()
        while self._waiting:
            heapq.heappop(self._waiting)[2].on_answer(Outcome.UNANSWERED)
