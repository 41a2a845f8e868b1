"""Whatever is done to a file, its reader gives samples or a FormatError, soon and in little memory."""

import itertools
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hw import FormatError, open_recording
from hw.devices.ti.side_files import read_waveform
from tests.hw import samples
from tests.hw.damage import damages

MOST_BYTES = 32 << 20


def packet_log(folder):
    raw = samples.two_lane(samples.tones())
    headers = ((n + 1 | 1456 << 32 | 1456 * n << 64).to_bytes(14, "little") for n in range(8))
    return samples.capture(folder, b"".join(header + raw[1456 * n :][:1456] for n, header in enumerate(headers)))


FILES = [(write, None) for write in (*samples.GENERAL, *samples.DEVICES, packet_log)]
SIDE_FILES = [
    (samples.capture, "radar.cfg"),
    (samples.uart, "lab.cfg"),
    (samples.infineon, "config.json"),
    (samples.xethru, "xethru_recording_meta.dat"),
]


@pytest.fixture(scope="module", params=FILES + SIDE_FILES, ids=lambda pair: pair[1] or pair[0].__name__)
def sound(request, tmp_path_factory):
    """The path to open, the file to damage, and that file's sound bytes."""
    write, side_file = request.param
    path = write(tmp_path_factory.mktemp("sound"))
    open_recording(path).close()
    target = path.with_name(side_file) if side_file else path
    return path, target, target.read_bytes()


@given(damage=damages())
def test_damage_never_crashes_a_reader_nor_makes_it_allocate_without_bound(sound, damage):
    path, target, raw = sound
    target.write_bytes(damage(raw))

    tracemalloc.start()
    try:
        with suppress(FormatError), open_recording(path) as recording:
            assert 0 < recording.rate_hz < np.inf
            for start in (0, recording.length - 1):
                assert recording.read(start, 1000).shape[1:] == recording.shape
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(1, 150), max_size=6))
def test_any_split_into_reads_gives_the_same_samples(sound, cuts):
    path, target, raw = sound
    target.write_bytes(raw)

    with open_recording(path) as recording:
        bounds = [0, *np.cumsum(cuts), 10**6]
        pieces = [recording.read(start, stop - start) for start, stop in itertools.pairwise(bounds)]
        np.testing.assert_array_equal(np.concatenate(pieces), recording.read_all())


@pytest.mark.parametrize("name", ["adc_data_LogFile.txt", "test_25_03.json"])
@given(damage=damages())
def test_damaged_studio_settings_give_a_waveform_or_a_clear_error(recordings, tmp_path_factory, name, damage):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(damage((recordings / "ti-mmwave-studio-logs" / name).read_bytes()))

    with suppress(FormatError):
        assert 0 < read_waveform(path).rate_hz < np.inf


def test_hdf5_heap_that_would_hang_its_library_is_refused(tmp_path):
    path = samples.acconeer(tmp_path)
    raw = bytearray(path.read_bytes())
    size_at = raw.index(b'{"base_step_length_m"') - 8
    raw[size_at] += 64
    path.write_bytes(raw)

    with pytest.raises(FormatError, match="heap"):
        open_recording(path)


@pytest.mark.parametrize("version", [0, 2])
def test_npy_header_length_is_bounded_in_every_version(tmp_path, version):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY" + bytes([version, 0]) + b"\xff\xff\xff\x7f{")

    with pytest.raises(FormatError, match="header is too long"):
        open_recording(tmp_path / "a.npy")
