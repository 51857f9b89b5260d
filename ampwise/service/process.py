"""`ampwise run` as a process: its store, its signals, and its end."""

import asyncio
import logging
import signal
from contextlib import closing
from pathlib import Path

from ampwise.service.alarm_log import log_alarms
from ampwise.service.clock import RealClock
from ampwise.service.service import Service
from ampwise.service.tasks import in_background, stop_signal
from ampwise.site_file import load_site
from ampwise.store.keeper import Store
from forecasts.errors import InputError
from forecasts.series import DAY_S

log = logging.getLogger("ampwise")


async def serve(path: Path) -> None:
    stop, hang_up, setup = stop_signal(), asyncio.Event(), load_site(path)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hang_up.set)
    with closing(Store(setup.folder / setup.file.state_dir, setup.file.keep_history_days * DAY_S)) as store:
        async with (
            Service(setup, RealClock(), store).running() as service,
            in_background(log_alarms(service.engine)),
            in_background(_reload_on(hang_up, service, path)),
        ):
            await stop.wait()
            log.info("stopping; the chargers' leases run out into their fallback currents")


async def _reload_on(hang_up: asyncio.Event, service: Service, path: Path) -> None:
    while True:
        await hang_up.wait()
        hang_up.clear()
        try:
            await service.reload(await asyncio.to_thread(load_site, path))
        except InputError as error:
            log.error("not reloaded, the old site file stays in force: %s", error)
        else:
            log.info("reloaded %s", path)
