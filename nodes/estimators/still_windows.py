"""The part of the latest chest motion that a rate can rest on, second by second."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from flowgraph import Hold, Rows, Signal, Windows
from nodes.arrays import FloatArray

# A movement up to this long is a twitch, and is left out of the window. After a longer one the window starts again.
TWITCH_S = 2

# A movement begins and ends somewhere within its seconds, so their neighbours fade out and in over this long.
FADE_S = 0.4

# After so long without a usable second, it may be somebody else who lies there.
FORGET_S = 30


class Still(NamedTuple):
    """The motion up to a whole second.

    Attributes:
        speed: The change from each sample to the next, 0 where it is not usable. Empty if this second is not.
        usable: For each sample, from 1 if it counts to 0 if it does not.
        state: The bed's.
        vacated: Whatever was learned about the person no longer holds.
    """

    time_s: float
    speed: FloatArray
    usable: FloatArray
    state: str
    vacated: bool


@dataclass
class StillWindows:
    """Cuts chest motion into windows with no gap, no movement and no other person. Keep it as a node's `@state`."""

    windows: Windows
    bed_state: Hold = field(default_factory=lambda: Hold("state", "measuring"))
    still_s: int = 0
    unusable_s: int = 0
    twitches_s: deque[float] = field(default_factory=deque)

    @classmethod
    def of(cls, length_s: float) -> Self:
        return cls(Windows(length_s, 1.0, shortest_s=0.5))

    def feed(self, chest: Signal, quality: Rows | None) -> list[Still]:
        windows = self.windows.feed(chest)
        times_s = np.array([window.time_s for window in windows])
        states = ["measuring"] * len(windows) if quality is None else self.bed_state.at(quality, times_s)

        stills = []
        for window, bed_state in zip(windows, states, strict=True):
            if window.values is None or bed_state not in ("measuring", "starting"):
                stills.append(self._unusable(window.time_s, bed_state))
            else:
                stills.append(self._usable(window.time_s, window.values, chest.type.rate_hz, bed_state))
        return stills

    def _unusable(self, time_s: float, bed_state: str) -> Still:
        self.unusable_s += 1
        if bed_state == "moving" and self.unusable_s <= TWITCH_S and self.still_s:
            self.still_s += 1
            self.twitches_s.append(time_s)
        else:
            self.still_s = 0
            self.twitches_s.clear()
        return Still(time_s, np.empty(0), np.empty(0), bed_state, bed_state == "absent" or self.unusable_s >= FORGET_S)

    def _usable(self, time_s: float, values: FloatArray, rate_hz: float, bed_state: str) -> Still:
        self.unusable_s = 0
        self.still_s += 1
        values = values[-round(self.still_s * rate_hz) :]
        speed = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=speed[1:])
        speed[0] = speed[1] if len(speed) > 1 else 0.0

        usable = np.ones(len(speed))
        while self.twitches_s and self.twitches_s[0] + FADE_S < time_s - self.windows.length_s:
            self.twitches_s.popleft()
        for end_s in self.twitches_s:
            from_middle_s = np.abs(time_s + np.arange(-len(speed), 0) / rate_hz - (end_s - 0.5))
            usable *= np.clip((from_middle_s - 0.5) / FADE_S, 0, 1)
        return Still(time_s, speed * usable if self.twitches_s else speed, usable, bed_state, False)
