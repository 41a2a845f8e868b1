"""Texas Instruments mmWave radars, live: raw samples through a DCA1000, or a vital-signs lab's UART."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from flowgraph import SIGNAL, InputPath, Output, StreamType
from hw.devices.ti import side_files
from hw.devices.ti.cfg import Script
from hw.devices.ti.dca1000.adc import Packing
from hw.devices.ti.dca1000.driver import Setup, dca1000_driver
from hw.devices.ti.dca1000.wire import COMMAND_PORT, DATA_PORT
from hw.devices.ti.uart.driver import ProfileDecoder, TrackingDecoder, uart_driver
from hw.devices.ti.waveform import MOST_SAMPLES, Waveform
from hw.transport.events import Driver
from hw.transport.links import Address
from nodes.kinds import CHIRPS, DEVICE_RATES, PHASE, RANGE_PROFILE
from nodes.sources.device_rates import DEVICE_STREAM
from nodes.sources.live import LiveRadar

CardAddress = Annotated[str, AfterValidator(lambda text: str(Address.parse(text, COMMAND_PORT)))]
HostAddress = Annotated[str, AfterValidator(lambda text: str(Address.parse(text, DATA_PORT)))]
Bin = Annotated[int, Field(ge=0, le=MOST_SAMPLES)]


class TiRadar(LiveRadar):
    config: InputPath = Field(description="The radar's .cfg.")
    command_port: str | None = Field(
        None, min_length=1, description="The serial port to send the .cfg to. Without it, start the radar yourself."
    )

    @cached_property
    def waveform(self) -> Waveform:
        return side_files.read_waveform(self.config)

    @cached_property
    def script(self) -> Script:
        script = Script(side_files.read_text(self.config))
        if self.command_port and not script.has("profileCfg"):
            raise ValueError(f"{self.config} is no .cfg, so it can't be sent to the radar; leave out command_port")
        return script


class Dca1000(TiRadar, type="source.dca1000"):
    """Raw ADC samples from a TI radar on a DCA1000 card. Without `command_port`, Studio's JSON or log will do too."""

    chirps = Output(CHIRPS)

    card_address: CardAddress = Field(description="The card's address; add :PORT if its command port is not 4096.")
    host_address: HostAddress = Field(
        description="This computer's address on that network; add :PORT if data go not to 4098."
    )
    lanes: Literal[2, 4] | None = Field(
        None, description="4 on xWR12xx and 14xx, else 2; by default as `config` implies."
    )
    swap_iq: bool | None = Field(None, description="Whether Q comes before I; by default as `config` says.")
    packet_delay_us: float = Field(25.0, ge=5, le=500, description="The card's pause between packets.")

    @property
    def device_key(self) -> str:
        return f"dca1000 {self.card_address}"

    @cached_property
    def setup(self) -> Setup:
        waveform = self.waveform if self.swap_iq is None else self.waveform.replace(swap_iq=self.swap_iq)
        packing = Packing(waveform, "four_lane" if (self.lanes or waveform.likely_lanes) == 4 else "two_lane")
        if not packing.possible:
            raise ValueError(f"{self.config}: two lanes can't carry an odd number of samples; change that, or lanes")
        card, host = Address.parse(self.card_address), Address.parse(self.host_address)
        return Setup(card, host, packing, self.packet_delay_us, self.command_port, self.script.commands)

    def output_type(self) -> StreamType:
        waveform = self.setup.packing.waveform
        carrier_hz = waveform.profile.carrier_hz
        return CHIRPS.stream(waveform.rate_hz, carrier_hz=carrier_hz, shape=waveform.shape, details=waveform.details)

    def driver(self) -> Driver:
        return dca1000_driver(self.setup)


class TiUart(TiRadar, type="source.ti_uart"):
    """A TI radar that runs a vital-signs lab: its range profile, or with People Tracking its waveforms as a phase."""

    output = Output(SIGNAL)
    device = Output(DEVICE_RATES)

    port: str = Field(min_length=1, description="The serial port for data.")
    baud: int = Field(921_600, gt=0, le=20_000_000, description="Its speed.")
    bins: tuple[Bin, Bin] | None = Field(
        None, description="The first and last range bin; by default as `config` gives."
    )

    @property
    def device_key(self) -> str:
        return f"serial {self.port}"

    @cached_property
    def sent_bins(self) -> tuple[int, int] | None:
        """None for People Tracking, which sends no profile."""
        if self.script.has("vitalsign"):
            return None
        with side_files.settings_in(self.config):
            first, last = sorted(self.bins or self.script.vital_signs_bins())
        return first, last

    def output_type(self) -> tuple[StreamType, StreamType]:
        profile, rate_hz = self.waveform.profile, 1 / self.waveform.frame_period_s
        if self.sent_bins is None:
            return PHASE.stream(rate_hz, carrier_hz=profile.carrier_hz), DEVICE_STREAM

        first, last = self.sent_bins
        details = {"range_start_m": first * profile.range_step_m, "range_step_m": profile.range_step_m}
        stream = RANGE_PROFILE.stream(
            rate_hz, carrier_hz=profile.carrier_hz, shape=(1, last - first + 1), details=details
        )
        return stream, DEVICE_STREAM

    def driver(self) -> Driver:
        step_m = self.waveform.profile.range_step_m
        decoder = TrackingDecoder(step_m) if self.sent_bins is None else ProfileDecoder(*self.sent_bins, step_m)
        return uart_driver(self.port, self.baud, self.command_port, self.script.commands, decoder)
