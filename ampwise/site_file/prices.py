"""`prices:`"""

from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import Field

from ampwise.documents import Section
from controller.tariff import Tariff
from forecasts.files.prices import Unit, read_prices
from forecasts.series import Series


class PricesSection(Section):
    file: Path | None = None
    unit: Unit | None = None
    flat_per_kwh: float = Field(Tariff.flat_per_kwh, ge=-1e6, le=1e6)
    sell_factor: float = Field(Tariff.sell_factor, ge=0, le=10)
    charge_flex_factor: float = Field(Tariff.charge_flex_factor, ge=0, le=10)
    discharge_flex_factor: float = Field(Tariff.discharge_flex_factor, ge=0, le=10)

    def tariff(self) -> Tariff:
        return Tariff(
            self.flat_per_kwh, self.sell_factor, self.charge_flex_factor, self.discharge_flex_factor
        )

    def read(self, folder: Path, timezone: str) -> Series:
        return (
            read_prices(folder / self.file, ZoneInfo(timezone), self.unit).per_kwh
            if self.file
            else Series.of()
        )
