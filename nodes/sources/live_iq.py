"""Home-made CW front ends: I/Q as text on a serial port, or in packets over UDP or TCP."""

from typing import Annotated

from pydantic import AfterValidator, Field

from flowgraph import Output, StreamType
from hw.devices.homemade import iq_packets
from hw.devices.homemade.iq_lines import LineDecoder
from hw.transport.events import Driver
from hw.transport.links import Address, serial_driver, tcp_driver
from hw.transport.rate_check import checking_rate
from nodes.kinds import IQ
from nodes.sources.live import LiveRadar

HostAndPort = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]


class LiveIq(LiveRadar):
    iq = Output(IQ)

    carrier_hz: float = Field(ge=1e8, le=1e12, description="The radar's frequency.")
    rate_hz: float = Field(100.0, ge=1, le=1e6, description="The front end's sample rate; checked once it is heard.")

    def output_type(self) -> StreamType:
        return IQ.stream(self.rate_hz, carrier_hz=self.carrier_hz)


class SerialIq(LiveIq, type="source.serial_iq"):
    """Lines of `I,Q` or `time,I,Q` on a serial port, as a microcontroller prints them."""

    port: str = Field(min_length=1, description="The serial port.")
    baud: int = Field(115_200, gt=0, le=20_000_000, description="Its speed.")

    @property
    def device_key(self) -> str:
        return f"serial {self.port}"

    def driver(self) -> Driver:
        lines = serial_driver(self.port, self.baud, LineDecoder(), "that each line is I,Q or time,I,Q")
        return checking_rate(lines, self.rate_hz, "rate_hz" in self.model_fields_set)


class UdpIq(LiveIq, type="source.udp_iq"):
    """Packets of Flowgraph's I/Q protocol, which a front end sends to this computer over UDP."""

    address: HostAndPort = Field(description="HOST:PORT of this computer, on which to listen.")
    sender: str | None = Field(None, min_length=1, description="The only host whose packets are taken; else any.")

    @property
    def device_key(self) -> str:
        return f"udp {self.address}"

    def driver(self) -> Driver:
        return iq_packets.udp_driver(Address.parse(self.address), self.sender, self.rate_hz)


class TcpIq(LiveIq, type="source.tcp_iq"):
    """Packets of Flowgraph's I/Q protocol, from a front end that accepts a TCP connection."""

    address: HostAndPort = Field(description="HOST:PORT of the front end.")

    @property
    def device_key(self) -> str:
        return f"tcp {self.address}"

    def driver(self) -> Driver:
        return tcp_driver(Address.parse(self.address), iq_packets.PacketDecoder(self.rate_hz), iq_packets.HINT)
