"""I and Q recorded through a sound card, as WAV."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hw.errors import FormatError
from hw.formats.columns import Column
from hw.formats.tabular import tabular_recording
from hw.recording import Array, Recording, Settings

FRAMES_A_BLOCK = 1 << 16

# Sound cards sample at least this fast. A slower file comes from elsewhere, and may well hold DC.
SLOWEST_SOUND_CARD_HZ = 8000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def open_wav(path: Path, settings: Settings) -> Recording:
    import soundfile

    info = soundfile.info(path)
    columns = [Column(name) for name in ("left", "right")] if info.channels == 2 else [Column("")] * info.channels

    def blocks(indices: Sequence[int]) -> Iterator[Array]:
        with soundfile.SoundFile(path) as file:
            while len(block := file.read(max(1, FRAMES_A_BLOCK // info.channels), always_2d=True)):
                yield block[:, list(indices)]

    warnings = []
    if info.channels == 2 and not settings.columns and (lone := _lone_channel(path, blocks([0, 1]))):
        warnings.append(f"{lone[1]}, as from a mono input, so it is read as a radar with I alone")
        settings = dataclasses.replace(settings, columns=(lone[0],), signal=settings.signal or "iq")

    settings = dataclasses.replace(settings, time_column=settings.time_column or "none")
    recording = tabular_recording(path, settings, "WAV", columns, blocks, float(info.samplerate))
    if info.samplerate >= SLOWEST_SOUND_CARD_HZ:
        warnings.append("a sound card weakens all below some hertz: breathing may be lost, and millimetres are unsure")
    recording.stated_rate_hz = info.samplerate
    recording.warnings += warnings
    return recording


def _lone_channel(path: Path, blocks: Iterator[Array]) -> tuple[str, str] | None:
    """The one channel to read, and why, if the other adds nothing."""
    lowest, highest, identical = np.full(2, np.inf), np.full(2, -np.inf), True
    for block in blocks:
        lowest, highest = np.fmin(lowest, block.min(axis=0)), np.fmax(highest, block.max(axis=0))
        identical &= np.array_equal(block[:, 0], block[:, 1])
        if not identical and np.all(highest > lowest):
            return None

    left_varies, right_varies = highest > lowest
    if not (left_varies or right_varies):
        raise FormatError(f"{path}: both channels are silent; check the sound card's input and record again")
    if identical:
        return "left", "both channels are the same"
    return ("left", "the right channel is silent") if left_varies else ("right", "the left channel is silent")
