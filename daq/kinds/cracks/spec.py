"""What `ccg` and `fcg` test files have in common."""

from typing import Self

from pydantic import model_validator

from dogbone.daq.base.text import either, format_duration
from dogbone.daq.kinds.cracks.sections import Cracked, Dcpd
from dogbone.daq.spec.sections import Length, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.settings import Seconds, Settings


class CrackStop(Settings):
    crack_extension: Length | None = None
    crack_length: Length | None = None
    duration: Seconds | None = None

    def target_mm(self, start_mm: float) -> float | None:
        lengths_mm = (self.crack_length, self.crack_extension and round(start_mm + self.crack_extension, 9))
        return min(filter(None, lengths_mm), default=None)

    def ending(self, start_mm: float, *others: str | None) -> str:
        target_mm = self.target_mm(start_mm)
        return either(
            f"a crack of {target_mm:g} mm" if target_mm else None,
            *others,
            f"{format_duration(self.duration)} under load" if self.duration else None,
        )


class CrackTest(Test):
    specimen: Cracked | None = None
    temperature: Temperature | None = None
    dcpd: Dcpd | None = None

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if self.dcpd and self.specimen:
            try:
                self.dcpd.calibration(self.specimen)
            except ValueError as error:
                raise ValueError(f"dcpd {error}") from None
        return self

    @property
    def cracked(self) -> Cracked:
        if self.specimen is None:
            raise self.error(
                "specimen is missing, and no crack can be followed without its width, thickness and "
                f"initial_crack; dogbone new {self.kind} shows how"
            )
        return self.specimen

    def check_run(self, stop: CrackStop, start_mm: float) -> None:
        """What a run needs, and a replay does not."""
        specimen, target_mm = self.cracked, stop.target_mm(start_mm)
        if specimen.final_crack:
            raise self.error(
                "specimen.final_crack is known only after the test; take it out, and give it to replay"
            )
        if not stop.model_fields_set:
            raise self.error("stop is missing, so nothing would end the test; give it a crack_extension")
        if target_mm is not None and not (target_mm > start_mm and specimen.geometry.covers(target_mm)):
            raise self.error(
                f"stop asks for a crack of {target_mm:g} mm, which must be longer than the {start_mm:g} mm "
                "that the test starts from, and within the K solution of a specimen "
                f"{specimen.width:g} mm wide"
            )
        if self.dcpd is not None:
            self.require(self.dcpd.current, "dcpd.current")
            if self.dcpd.temperature_coefficient and self.temperature is None:
                raise self.error("dcpd.temperature_coefficient is for a test with [temperature]; take it out")
