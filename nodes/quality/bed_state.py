"""The state of a bed under a CW radar, each second."""

from typing import ClassVar

from flowgraph import Input, Node, OptionalInput, Output, Rows, Signal, StreamType, Table, state
from nodes.arrays import ComplexArray
from nodes.demodulation.automatic import FIT
from nodes.dsp.seconds import Row, Seconds, require_seconds, row_at
from nodes.kinds import IQ, QUALITY
from nodes.quality.faults import FAULTS
from nodes.quality.null_points import NullPointDetector
from nodes.quality.presence import Presence
from nodes.quality.state_machine import BRIEF_S, STATE_COLUMNS, BedStateMachine, Evidence

FLAGS = ("millimetres", "clipping", "stuck", "undersampled", "folded")
COLUMNS = {**STATE_COLUMNS, "method": str, **dict.fromkeys(FLAGS, bool)}

# A second that lacks more than this share has no signal. A shorter gap is bridged.
MOST_LOST = 0.25

# Clipping is flagged from this share of a second. The tips of breaths can be spared, but not this share of CLIPPED_S.
FLAGGED_CLIPPED = 0.02
MOST_CLIPPED = 0.7
CLIPPED_S = 6

# The quality of a waveform that is not the arctangent of an arc.
QUALITY_OF = {"linear": 0.7, "rotation": 0.4}

FOLDED = (
    "breathing carries the only channel through a null point, which multiplies the rates; "
    "move the radar by an eighth of a wavelength, or record both I and Q"
)


class BedState(Node, type="quality.state"):
    """Say each second whether a bed is starting, measuring, moving, absent or has no signal.

    It judges presence from the I/Q itself, and takes the rest from whichever of `quality.gate`, `quality.faults` and
    `demodulate.auto` are connected. A bed is occupied until its echo is seen to go. A single channel
    whose motion folds has no signal.
    """

    input = Input(IQ)
    movement = OptionalInput(QUALITY)
    faults = OptionalInput(FAULTS)
    fit = OptionalInput(FIT)
    output = Output(QUALITY)
    sees_gaps: ClassVar[bool] = True

    @state
    def seconds(self) -> Seconds:
        return Seconds()

    @state
    def presence(self) -> Presence:
        return Presence(self.input.rate_hz, self.input.carrier_hz)

    @state
    def machine(self) -> BedStateMachine:
        return BedStateMachine()

    @state
    def null_points(self) -> NullPointDetector | None:
        return None

    @state
    def clipped(self) -> list[float]:
        return []

    @state
    def warned(self) -> set[str]:
        return set()

    def output_type(self) -> StreamType:
        require_seconds(self.input)
        return self.input.as_kind(QUALITY, rate_hz=1.0, columns=COLUMNS)

    def process(self, iq: Signal, movement: Rows | None, faults: Rows | None, fit: Rows | None) -> Table:
        any_rows = next((given for given in (movement, faults, fit) if given is not None), None)
        return [
            {
                "time_s": time_s,
                **self._row(second, row_at(movement, time_s), row_at(faults, time_s), row_at(fit, time_s)),
            }
            for _, time_s, second in self.seconds.feed(iq, any_rows)
            if second is not None
        ]

    def _row(self, second: ComplexArray, movement: Row, faults: Row, fit: Row) -> Row:
        self.clipped = [*self.clipped[1 - CLIPPED_S :], faults.get("clipped", 0.0)]
        row = {
            "method": fit.get("method"),
            "clipping": self.clipped[-1] >= FLAGGED_CLIPPED,
            "stuck": faults.get("stuck", False),
            "undersampled": fit.get("undersampled", False),
            "folded": False,
        }
        row |= self.machine.step(self._evidence(second, row, movement.get("state") == "moving"))
        if row["state"] == "absent":
            self.presence.person = None
        self._check_for_folds(second, row)

        measuring = row["state"] == "measuring"
        shape = QUALITY_OF.get(row["method"]) or max(0.0, 1 - fit.get("residual", 0.0))
        row["quality"] = measuring * shape * movement.get("quality", 1.0) * (1 - self.clipped[-1])
        row["millimetres"] = measuring and not row["clipping"] and fit.get("millimetres", False)
        return row

    def _evidence(self, second: ComplexArray, flags: Row, moving: bool) -> Evidence:
        if flags["stuck"]:
            self._fault("I or Q is stuck at one value; check the radar and its cable")
        if flags["stuck"] or len(second) < (1 - MOST_LOST) * int(self.input.rate_hz):
            return self.presence.lose()

        evidence = self.presence.feed(second, moving, brief=self.machine.disturbed_s <= BRIEF_S)
        if evidence.movement:
            self.clipped = [0.0]
        elif sum(self.clipped) > MOST_CLIPPED * CLIPPED_S:
            self._fault("I or Q is clipped most of the time; lower the gain, or move the radar further away")
            return Evidence(signal=False)
        elif flags["undersampled"]:
            self._fault("the phase is undersampled: it moves over half a turn between samples; sample faster")
            return Evidence(signal=False)
        return evidence

    def _check_for_folds(self, second: ComplexArray, row: Row) -> None:
        """A single channel is measured only once its motion has been seen not to fold."""
        person = self.presence.person
        if row["state"] not in ("starting", "measuring") or (person and not person.one_channel):
            self.null_points = None
            return

        self.null_points = self.null_points or NullPointDetector(self.input.rate_hz)
        folded = self.null_points.feed(second)
        if person and folded:
            row["folded"], row["state"] = True, "no_signal"
            self._fault(FOLDED)
        elif person and folded is None:
            row["state"] = "starting"

    def _fault(self, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            self.warn(message)
