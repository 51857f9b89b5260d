"""`prices:`"""

from pathlib import Path
from zoneinfo import ZoneInfo

from ampwise.site_file.tariff import TariffSection
from forecasts.files.prices import Unit, read_prices
from forecasts.series import Series


class PricesSection(TariffSection):
    file: Path | None = None
    unit: Unit | None = None

    def read(self, folder: Path, timezone: str) -> Series:
        if self.file is None:
            return Series.of()
        return read_prices(folder / self.file, ZoneInfo(timezone), self.unit).per_kwh
