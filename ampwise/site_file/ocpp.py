"""`ocpp:`"""

from urllib.parse import quote

from pydantic import Field

from ampwise.site_file.values import Listener


class OcppSection(Listener):
    port: int = Field(9000, ge=0, le=65535)

    def url(self, charger_id: str) -> str:
        return f"ws://{self.host}:{self.port}/ocpp/{quote(charger_id, safe='')}"
