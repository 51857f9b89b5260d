"""`http:`"""

from typing import Self

from pydantic import Field, model_validator

from ampwise.documents import MistakeError
from ampwise.site_file.values import Listener, Secret


class HttpSection(Listener):
    port: int = Field(8080, ge=0, le=65535)
    token: Secret | None = None

    @model_validator(mode="after")
    def _is_locked(self) -> Self:
        if self.needs_secret and self.token is None:
            raise MistakeError(("token",), self.secret_advice)
        return self
