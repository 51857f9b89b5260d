"""The real time."""

import asyncio
import time
from collections.abc import Callable

from controller.clock import Timer


class RealClock:
    virtual = False

    def now_s(self) -> float:
        return time.time()

    def call_at(self, time_s: float, callback: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_later(max(time_s - time.time(), 0.0), callback)
