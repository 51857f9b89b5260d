"""The routes."""

import hmac
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from typing import TYPE_CHECKING

from aiohttp import web
from prometheus_client import generate_latest

from ampwise import payloads
from ampwise.site_file.values import revealed
from ampwise.web import views
from controller.commands import ReportDr
from forecasts.errors import InputError

if TYPE_CHECKING:
    from ampwise.service.service import Service

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

OPEN_PATHS = ("/healthz", "/readyz")


def make_app(service: "Service") -> web.Application:
    engine, token = service.engine, revealed(service.setup.file.http.token)
    state, now_s = engine.state, engine.clock.now_s

    @web.middleware
    async def door(request: web.Request, handler: Handler) -> web.StreamResponse:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if (
            token
            and request.path not in OPEN_PATHS
            and not hmac.compare_digest(given, f"Bearer {token}".encode())
        ):
            return web.json_response({"error": "send the token as Authorization: Bearer"}, status=401)
        try:
            return await handler(request)
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)

    def showing(view: Callable[[], object]) -> Handler:
        async def handler(_: web.Request) -> web.Response:
            return web.json_response(view())

        return handler

    def checking(is_well: Callable[[], bool]) -> Handler:
        async def handler(_: web.Request) -> web.Response:
            return web.Response(text="ok\n") if is_well() else web.Response(text="not ok\n", status=503)

        return handler

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(service.metrics.registry), headers=headers)

    async def post_dr(request: web.Request) -> web.Response:
        event = payloads.dr_event(payloads.read_payload("event", await request.read()), now_s())
        report = next(command for command in engine.submit(event) if isinstance(command, ReportDr))
        return web.json_response(asdict(report), status=400 if report.state == "rejected" else 200)

    async def post_need(request: web.Request) -> web.Response:
        engine.submit(
            payloads.need_event(payloads.read_payload("need", await request.read()), state.site, now_s())
        )
        return web.json_response({"state": "accepted"})

    app = web.Application(middlewares=[door], client_max_size=payloads.MAX_PAYLOAD_BYTES)
    app.add_routes(
        [
            web.get("/healthz", checking(lambda: engine.healthy)),
            web.get("/readyz", checking(lambda: service.ready)),
            web.get("/metrics", metrics),
            web.get("/api/state", showing(lambda: views.state_view(state, now_s()))),
            web.get("/api/plan", showing(lambda: views.plan_view(state))),
            web.post("/api/dr", post_dr),
            web.post("/api/need", post_need),
        ]
    )
    return app
