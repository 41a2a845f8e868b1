"""60 GHz modules that send their phase, and rates of their own."""

from pydantic import Field

from flowgraph import Output, StreamType
from hw.devices.seeed.mr60 import ModuleDecoder, PhaseName
from hw.transport.events import Driver
from hw.transport.links import serial_driver
from hw.transport.rate_check import checking_rate
from nodes.kinds import DEVICE_RATES, PHASE
from nodes.sources.device_rates import DEVICE_STREAM
from nodes.sources.live import LiveRadar


class Mr60bha2(LiveRadar, type="source.mr60bha2"):
    """A Seeed MR60BHA2 on a serial port. Its phase is taken for radians, which its maker does not confirm."""

    output = Output(PHASE)
    device = Output(DEVICE_RATES)

    port: str = Field(min_length=1, description="The serial port.")
    baud: int = Field(115_200, gt=0, le=20_000_000, description="Its speed.")
    phase: PhaseName = Field("sum", description="Which of its waveforms to use; `sum` is breathing plus heart.")
    rate_hz: float = Field(10.0, ge=1, le=1000, description="How often it sends its phase; checked once it is heard.")
    carrier_hz: float = Field(60e9, ge=1e8, le=1e12, description="The middle of its sweep.")

    @property
    def device_key(self) -> str:
        return f"serial {self.port}"

    def output_type(self) -> tuple[StreamType, StreamType]:
        return PHASE.stream(self.rate_hz, carrier_hz=self.carrier_hz), DEVICE_STREAM

    def driver(self) -> Driver:
        frames = serial_driver(self.port, self.baud, ModuleDecoder(self.phase), "that the module is no MR60BHA1")
        return checking_rate(frames, self.rate_hz, "rate_hz" in self.model_fields_set)


class Ld6002(Mr60bha2, type="source.ld6002"):
    """A Hi-Link HLK-LD6002 on a serial port. It speaks as the MR60BHA2 does."""

    baud: int = Field(1_382_400, gt=0, le=20_000_000, description="Its speed; some firmware uses 115200.")
