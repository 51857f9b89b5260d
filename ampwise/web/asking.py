"""What a request says, read so that each objection names its field."""

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from aiohttp import web
from pydantic import BaseModel, TypeAdapter

from ampwise.documents import Document, Place, json_document
from ampwise.service.desk import Desk
from ampwise.service.engine import Engine
from controller.state import State
from forecasts.errors import InputError

if TYPE_CHECKING:
    from ampwise.service.service import Service

Model = TypeVar("Model", bound=BaseModel)

MAX_BODY_BYTES = 64_000
BODY_WITHIN_S = 10.0


class RefusalError(Exception):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class FieldError(InputError):
    def __init__(self, field: str | None, text: str) -> None:
        super().__init__(f"{field}: {text}" if field else text)
        self.field = field


class Form(Document):
    def error(self, place: Place, text: str) -> FieldError:
        return FieldError(str(place[0])[:60] if place else None, text)

    def read(self, kind: type[Model]) -> Model:
        return self.parse(TypeAdapter(kind))


@dataclass(frozen=True)
class Call:
    """A request that has been let in and read to its end."""

    service: "Service"
    request: web.Request
    query: Form
    body: Form
    now_s: float

    @property
    def engine(self) -> Engine:
        return self.service.engine

    @property
    def desk(self) -> Desk:
        return self.service.desk

    @property
    def state(self) -> State:
        return self.service.engine.state


async def read_call(service: "Service", request: web.Request) -> Call:
    data = json_document("body", await _body(request)).data if request.method == "POST" else None
    query = Form("query", {**request.query, **request.match_info})
    return Call(service, request, query, Form("body", data), service.engine.clock.now_s())


async def _body(request: web.Request) -> bytes:
    if "Content-Encoding" in request.headers:
        raise RefusalError(415, "send the body uncompressed.")
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise RefusalError(
            413, f"the body is larger than the limit of {MAX_BODY_BYTES // 1000} kB."
        ) from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise RefusalError(400, "the body did not arrive whole.") from None
