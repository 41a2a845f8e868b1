"""What the page and `flowgraph tap` follow. The driver's loop only hands over batches; they are encoded here."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from flowgraph import arrow
from flowgraph.errors import InputError
from flowgraph.monitor.broadcast import FRAME_S, Channel, Ended, line
from flowgraph.monitor.history import status_kind
from flowgraph.monitor.views import Views, finite
from flowgraph.runtime.messages import Tap

Wanted = dict[Hashable, Callable[[], Channel]]

# Enough for a line of a few hundred pixels, and for one across the screen.
TILE_RATE_HZ = 10.0
BED_RATE_HZ = 50.0

# A page that has just opened gets this much of the past, if another page was open then.
WAVES_KEPT_S = 30.0

# A reloaded page finds its traces still there.
WAVES_LINGER_S = 15.0

TAP_KEPT_S = 10.0

# Writing out more numbers than this in one frame would take the whole frame, and the pages would wait.
TAP_MOST_VALUES = 300_000

# Trends move slowly, and are the largest message.
DETAIL_EVERY_S = 2.0

# Samples are sent as whole steps of a chunk's range, which is shorter than decimals and finer than a screen.
WAVE_STEPS = 999


def for_page(views: Views, bed: str | None) -> Wanted:
    """The ward comes last, so that a page hears of a bed's samples no later than of its state."""
    wanted: Wanted = {"traces": partial(WaveChannel, views, None)}
    if bed is not None:
        views.find(bed)
        wanted |= {("waves", bed): partial(WaveChannel, views, bed), ("bed", bed): partial(BedChannel, views, bed)}
    return wanted | {"ward": partial(WardChannel, views)}


class WardChannel(Channel):
    """Each frame bears the time on a steady clock, by which a page tells how long it was on its way."""

    def __init__(self, views: Views) -> None:
        self._views = views

    def make(self) -> bytes:
        return line({"ward": self._views.ward(), "clock_s": time.monotonic()})


class BedChannel(Channel):
    def __init__(self, views: Views, bed: str) -> None:
        self._views = views
        self._bed = bed
        self._due_at = 0.0

    def make(self) -> bytes:
        if time.monotonic() < self._due_at:
            return b""
        self._due_at = time.monotonic() + DETAIL_EVERY_S - FRAME_S / 2
        try:
            return line({"bed": self._views.bed(self._bed)})
        except InputError as error:
            raise Ended(str(error)) from None


class _Tapping(Channel):
    def __init__(self, views: Views) -> None:
        self._views = views
        self._stops: dict[Tap, Callable[[], None]] = {}
        self._batches: deque[tuple[Tap, pa.RecordBatch]] = deque()

    def close(self) -> None:
        self._listen_to(set())

    def _listen_to(self, taps: set[Tap]) -> None:
        for tap in self._stops.keys() - taps:
            self._stops.pop(tap)()
        for tap in taps - self._stops.keys():
            self._stops[tap] = self._views.run.tap(tap, partial(self._hear, tap))

    def _hear(self, tap: Tap, batch: pa.RecordBatch) -> None:
        self._batches.append((tap, batch))

    def _heard(self) -> Iterator[tuple[Tap, pa.RecordBatch]]:
        for _ in range(len(self._batches)):
            yield self._batches.popleft()


class WaveChannel(_Tapping):
    """All the waveforms of one bed or, without a bed, the first waveform of each."""

    frames_kept = round(WAVES_KEPT_S / FRAME_S)
    linger_s = WAVES_LINGER_S

    def __init__(self, views: Views, bed: str | None) -> None:
        super().__init__(views)
        self._bed = bed

    def make(self) -> bytes:
        shown = self._shown()
        self._listen_to({Tap(stream, self._bed, BED_RATE_HZ if self._bed else TILE_RATE_HZ) for _, stream in shown})

        pieces = []
        for tap, batch in self._heard():
            if "value" in batch.schema.names:
                pieces += [piece for piece in _pieces(batch, tap.stream) if (piece["bed"], tap.stream) in shown]
        return line({"waves" if self._bed else "traces": pieces}) if pieces else b""

    def _shown(self) -> set[tuple[str, str]]:
        beds = [bed for bed in self._views.beds() if self._bed in (None, bed.plan.id)]
        kind, count = status_kind(self._views.run), None if self._bed else 1
        return {(bed.plan.id, wave.stream) for bed in beds for wave in self._views.traits(bed, kind).waveforms[:count]}


def _pieces(batch: pa.RecordBatch, stream: str) -> Iterator[dict[str, object]]:
    """Each bed's run of samples. A sample is `low + step * levels[i]`, and a lost one has a level of -1."""
    beds = batch["bed"].dictionary_encode()
    names, numbers = beds.dictionary.to_pylist(), beds.indices.to_numpy()
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    stops = [*starts[1:].tolist(), len(numbers)]
    times_s = batch["time_s"].to_numpy()

    values = batch["value"].to_numpy(zero_copy_only=False)
    values = np.where(np.isfinite(values), values, np.nan)
    lows = np.nan_to_num(np.fmin.reduceat(values, starts))
    steps = (np.nan_to_num(np.fmax.reduceat(values, starts)) - lows) / WAVE_STEPS
    counts = stops - starts
    levels = np.rint((values - lows.repeat(counts)) / np.where(steps > 0, steps, 1).repeat(counts))
    whole = np.nan_to_num(levels, nan=-1).astype(int).tolist()

    for start, stop, low, step in zip(starts.tolist(), stops, lows.tolist(), steps.tolist(), strict=True):
        yield {
            "bed": names[numbers[start]],
            "stream": stream,
            "first_s": round(float(times_s[start]), 4),
            "last_s": round(float(times_s[stop - 1]), 4),
            "low": low,
            "step": step,
            "levels": whole[start:stop],
        }


class TapChannel(_Tapping):
    """Every row of one stream of one bed, each as a list in the order of `columns`."""

    frames_kept = round(TAP_KEPT_S / FRAME_S)
    lossless = True

    def __init__(self, views: Views, tap: Tap) -> None:
        super().__init__(views)
        self._tap = tap
        self._columns = self._columns_now()
        self._listen_to({tap})

    def make(self) -> bytes:
        if self._columns_now() != self._columns:
            raise Ended(f"the graph has changed, and with it {self._tap.stream}")
        ended = not self._views.run.beds[self._tap.bed or ""].active and not self._views.run.stopping
        batches = [batch for _, batch in self._heard()]
        if ended and not batches:
            raise Ended(f"bed {self._tap.bed} has ended")
        if sum(batch.num_rows for batch in batches) * len(self._columns) > TAP_MOST_VALUES:
            raise Ended(f"{self._tap.stream} comes too fast to be shown whole; thin it with --rate", failed=True)

        rows = (zip(*(batch[name].to_pylist() for name in self._columns), strict=True) for batch in batches)
        return b"".join(line([finite(value) for value in row]) for of_batch in rows for row in of_batch)

    def _columns_now(self) -> list[str]:
        plan = self._views.run.beds[self._tap.bed or ""].plan
        return list(arrow.table_columns(plan.stream(self._tap.stream))) if self._tap.stream in plan.names else []
