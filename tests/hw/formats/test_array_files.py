"""General formats: WAV, LVM, TDMS, MAT, NPY, NPZ, HDF5, EDF and Parquet."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as arrays
from scipy.io import savemat

from hw import FormatError, open_recording
from hw.formats.arrays import tdms
from hw.formats.arrays.matlab import read_mat
from tests.hw import samples
from tests.hw.samples import IQ, PROFILES, RATE_HZ, TIME_S


def read(path, **settings):
    with open_recording(path, **settings) as recording:
        return recording.read_all()


@pytest.mark.parametrize("write", samples.GENERAL)
def test_format_is_recognised_by_content_and_gives_its_own_rate(tmp_path, write):
    with open_recording(write(tmp_path).rename(tmp_path / "unnamed.csv")) as recording:
        np.testing.assert_allclose(recording.read_all(), IQ, atol=1e-4)
        np.testing.assert_allclose(recording.read(130, 40), IQ[130:170], atol=1e-4)

    assert (recording.signal, recording.rate_hz, recording.warnings) == ("iq", RATE_HZ, [])


@pytest.mark.parametrize(
    ("write", "columns"),
    [
        (samples.npy, (3, 2)),
        (samples.npz, ("iq imag", "iq real")),
        (samples.mat, ("radar/Q", "I")),
        (samples.hdf5, ("bed/radar:2", "radar:1")),
        (samples.tdms, ("radar/Q", "radar/I")),
        (samples.edf, ("Radar Q", "Radar I")),
        (samples.wav, "right, left"),
        (samples.parquet, ("q", "i")),
        (samples.lvm, ("Voltage_1", "Voltage_0")),
    ],
)
def test_columns_choose_the_channels(tmp_path, write, columns):
    np.testing.assert_allclose(read(write(tmp_path), columns=columns), IQ.imag + 1j * IQ.real, atol=1e-4)


def test_what_a_file_does_not_say_is_asked_for_by_name(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, a=IQ.real, b=IQ.imag, c=np.angle(IQ))

    with pytest.raises(FormatError, match=r"1 'a', 2 'b', 3 'c'.*--columns"):
        open_recording(path)
    with pytest.raises(FormatError, match="no column 'd'"):
        open_recording(path, columns=("d",))
    with pytest.raises(FormatError, match="--signal"):
        open_recording(path, columns=("c",))
    with pytest.raises(FormatError, match="--rate"):
        open_recording(path, columns=("c",), signal="phase")
    np.testing.assert_array_equal(read(path, columns=("c",), signal="phase", rate_hz=10), np.angle(IQ))


def test_name_of_a_matrix_stands_for_its_first_two_channels(tmp_path):
    np.savez(tmp_path / "a.npz", rad1=np.column_stack([IQ.real, IQ.imag, 0 * TIME_S]), t=TIME_S, fc=61e9)

    with open_recording(tmp_path / "a.npz", columns=("rad1",)) as recording:
        np.testing.assert_array_equal(recording.read_all(), IQ)
    assert (recording.rate_hz, recording.carrier_hz) == (RATE_HZ, 61e9)
    np.testing.assert_array_equal(read(tmp_path / "a.npz", columns=("0", "1")), IQ)


def test_channels_of_different_rates_are_not_paired(tmp_path):
    with pytest.raises(FormatError, match="different rates"):
        open_recording(samples.edf(tmp_path), columns=("ECG", "Radar Q"))


def test_unit_of_an_edf_signal_is_converted(tmp_path):
    from edfio import Edf, EdfSignal

    Edf([EdfSignal(IQ.real, RATE_HZ, label="Chest", physical_dimension="cm")]).write(tmp_path / "a.edf")

    np.testing.assert_allclose(read(tmp_path / "a.edf"), 10 * IQ.real, atol=1e-3)


def test_structured_and_fortran_ordered_arrays_are_read(tmp_path):
    np.save(tmp_path / "fields.npy", np.rec.fromarrays([TIME_S, IQ.real, IQ.imag], names="time_s,i,q"))
    np.save(tmp_path / "fortran.npy", np.asfortranarray(np.column_stack([IQ.real, IQ.imag]).astype(">f8")))

    np.testing.assert_array_equal(read(tmp_path / "fields.npy"), IQ)
    np.testing.assert_array_equal(read(tmp_path / "fortran.npy", rate_hz=RATE_HZ), IQ)


def test_npy_that_is_cut_short_gives_its_whole_rows(tmp_path):
    path = samples.npy(tmp_path)
    os.truncate(path, path.stat().st_size - 100)

    assert "395 of its 400 rows" in open_recording(path).warnings[0]
    np.testing.assert_array_equal(read(path), IQ[:395])


class Tripwire:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_ever_unpickled(tmp_path):
    pickled = np.array([Tripwire(tmp_path / "tripped")] * 2)
    np.save(tmp_path / "a.npy", pickled)
    np.savez(tmp_path / "a.npz", only=pickled)
    np.savez(tmp_path / "b.npz", iq=IQ, notes=pickled)

    for name in ("a.npy", "a.npz"):
        with pytest.raises(FormatError, match="pickled"):
            open_recording(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / "b.npz", rate_hz=RATE_HZ), IQ)
    assert not (tmp_path / "tripped").exists()


def test_hdf5_data_in_other_files_is_not_followed(tmp_path):
    (tmp_path / "private").write_bytes(bytes(range(200)))
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(samples.hdf5(tmp_path), "bed/radar")
        file.create_dataset("stored", (100, 2), "u1", external=[(tmp_path / "private", 0, 200)])

    with pytest.raises(FormatError, match="no vector or matrix"):
        open_recording(tmp_path / "links.h5", rate_hz=RATE_HZ)


def test_hdf5_size_that_the_file_could_not_hold_is_refused(tmp_path):
    with h5py.File(tmp_path / "sparse.h5", "w") as file:
        file.create_dataset("iq", (2**40, 2), "f8", chunks=(16, 2))[0] = 1

    with pytest.raises(FormatError, match="far more than the file holds"):
        open_recording(tmp_path / "sparse.h5", rate_hz=RATE_HZ)


@given(
    array=arrays.arrays(
        st.sampled_from(["f8", "f4", "i2", "u1", "i8", "c16"]), arrays.array_shapes(min_dims=2, max_dims=3, min_side=2)
    ),
    compressed=st.booleans(),
)
def test_mat_reader_gives_back_what_scipy_wrote(tmp_path_factory, array, compressed):
    path = tmp_path_factory.mktemp("mat") / "a.mat"
    savemat(path, {"x": array, "outer": {"text": "no", "empty": [], "inner": {"y": array}}}, do_compression=compressed)

    variables = read_mat(path).variables

    assert [variable.name for variable in variables] == ["x", "outer/inner/y"]
    for variable in variables:
        np.testing.assert_array_equal(variable.data, array)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matrix_with_a_range_axis_is_a_radars_frames(tmp_path, version):
    variables = {"echo": PROFILES.T, "range_vector": 0.5 + 0.05 * np.arange(12), "fps": 25.0, "fs": 23e9}
    path = samples.mat73(tmp_path, **variables) if version == "7.3" else tmp_path / "a.mat"
    savemat(tmp_path / "a.mat", variables)

    with pytest.raises(FormatError, match="--carrier"):
        open_recording(path)
    with open_recording(path, carrier_hz=7.29e9) as recording:
        np.testing.assert_array_equal(recording.read_all()[:, 0], PROFILES)
    assert (recording.signal, recording.rate_hz) == ("range_profile", 25)
    assert recording.details == pytest.approx({"range_start_m": 0.5, "range_step_m": 0.05})


def test_range_axis_in_centimetres_is_converted(tmp_path):
    np.savez(tmp_path / "a.npz", echo=PROFILES, range_cm=50 + 5 * np.arange(12), fps=25, fc=7.29e9)

    with open_recording(tmp_path / "a.npz") as recording:
        assert recording.details == pytest.approx({"range_start_m": 0.5, "range_step_m": 0.05})


def test_bare_matrix_is_read_as_frames_once_all_is_said(tmp_path):
    np.save(tmp_path / "a.npy", PROFILES.real)

    with pytest.raises(FormatError, match=r"--rate.*--carrier.*range_step_m"):
        open_recording(tmp_path / "a.npy", signal="rf_frames")
    frames = read(tmp_path / "a.npy", signal="rf_frames", rate_hz=20, carrier_hz=7.29e9, range_step_m=0.0064)
    np.testing.assert_array_equal(frames, PROFILES.real)


def test_incomplete_tdms_chunk_gives_the_pairs_that_are_whole_and_a_warning(tmp_path):
    path = samples.tdms(tmp_path, segments=4)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(b"TDSm", len(whole) // 2 - 100) - 400])

    with open_recording(path) as recording:
        np.testing.assert_array_equal(recording.read_all(), IQ[:150])
    assert "incomplete; the 150 samples" in recording.warnings[0]


def test_tdms_is_read_across_its_long_slices(tmp_path, monkeypatch):
    monkeypatch.setattr(tdms, "SAMPLES_A_SLICE", 150)
    contents = tdms.read_tdms(samples.tdms(tmp_path))

    pieces = [contents.named("I").along(0, start, start + 40) for start in range(0, 400, 40)]
    contents.close()

    np.testing.assert_array_equal(np.concatenate(pieces), IQ.real)


def test_tdms_without_an_increment_asks_for_the_rate(tmp_path):
    with pytest.raises(FormatError, match="--rate"):
        open_recording(samples.tdms(tmp_path, properties={}))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24", "FLOAT"])
def test_wav_has_one_scale_at_every_width(tmp_path, subtype):
    np.testing.assert_allclose(read(samples.wav(tmp_path, subtype=subtype)), IQ, atol=0.012)


@pytest.mark.parametrize("channels", [(IQ.real, IQ.real), (IQ.real, 0 * IQ.real), (0 * IQ.real, IQ.real)])
def test_wav_from_a_mono_input_is_one_channel_with_a_warning(tmp_path, channels):
    path = samples.wav(tmp_path, channels)

    assert "mono input" in open_recording(path).warnings[0]
    np.testing.assert_allclose(read(path), IQ.real, atol=1e-4)


def test_parquet_time_stamps_give_the_start(tmp_path):
    assert open_recording(samples.parquet(tmp_path)).started_at == 1.7e9


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "decimal"), [("\t", "."), ("\t", ","), (",", ".")])
def test_lvm_segments_are_joined_with_a_gap_where_their_start_times_say(tmp_path, x_columns, separator, decimal):
    path = samples.lvm(tmp_path, x_columns, separator, decimal, starts_s=(0, 2.004, 5, 7))

    assert open_recording(path).rate_hz == RATE_HZ
    np.testing.assert_allclose(read(path), np.insert(IQ, [200] * 50, np.nan), atol=1e-6)


def test_lvm_x_column_outranks_delta_x(tmp_path):
    assert open_recording(samples.lvm(tmp_path, delta_x="1.000000")).rate_hz == RATE_HZ


def test_lvm_delta_x_of_six_decimals_gives_the_round_rate(tmp_path):
    assert open_recording(samples.lvm(tmp_path, "No", delta_x="0.000333")).rate_hz == 3000


def test_path_that_is_no_recording_is_refused_plainly(tmp_path):
    (tmp_path / "empty.h5").touch()
    os.mkfifo(tmp_path / "pipe")

    for name, complaint in {"none": "No such file", "empty.h5": "empty", "pipe": "pipe", ".": "this folder"}.items():
        with pytest.raises(FormatError, match=complaint):
            open_recording(tmp_path / name)
