"""`chargers:`"""

from math import inf
from typing import Self

from pydantic import Field, model_validator

from ampwise.documents import MistakeError, Section
from ampwise.site_file.values import Name, Phases, Secret, phase_numbers, revealed
from controller.planning.problem import MIN_PILOT_A
from controller.site import PHASE_NAMES, Charger
from forecasts.series import MINUTE_S
from ocpp_adapter.settings import ChargerSettings


class ChargerSection(Section):
    id: Name
    circuit: Name
    connectors: int = Field(1, ge=1, le=100)
    max_a: int = Field(32, ge=MIN_PILOT_A, le=2000)
    min_a: int = Field(MIN_PILOT_A, ge=MIN_PILOT_A)
    phases: Phases = list(PHASE_NAMES)
    fallback_a: int | None = Field(None, ge=0)
    v2g: bool = False
    password: Secret | None = None
    can_pause: bool = True
    forgets_offline: bool = False
    max_pause_minutes: float | None = Field(None, ge=1)
    settle_seconds: float = Field(Charger.settle_s, gt=0, le=300)

    @model_validator(mode="after")
    def _currents_agree(self) -> Self:
        if self.min_a > self.max_a:
            raise MistakeError(("min_a",), "is above max_a. Lower it.")
        if self.fallback_a and not self.min_a <= self.fallback_a <= self.max_a:
            raise MistakeError(("fallback_a",), f"should be 0, or from {self.min_a} to {self.max_a}.")
        return self

    def built(self) -> Charger:
        return Charger(
            id=self.id,
            circuit=self.circuit,
            connectors=self.connectors,
            max_a=self.max_a,
            min_a=self.min_a,
            phases=phase_numbers(self.phases),
            fallback_a=self.fallback_a or 0,
            v2g=self.v2g,
            can_pause=self.can_pause,
            forgets_offline=self.forgets_offline,
            max_pause_s=(self.max_pause_minutes or inf) * MINUTE_S,
            settle_s=self.settle_seconds,
        )

    def settings(self) -> ChargerSettings:
        return ChargerSettings(password=revealed(self.password))
