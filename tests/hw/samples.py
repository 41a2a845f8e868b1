"""Small files in every format, written without the readers' help: by the format's own library or byte by byte."""

import json
import struct

import numpy as np

RATE_HZ = 50
TIME_S = np.arange(400) / RATE_HZ
IQ = 0.2 + 0.5 * np.exp(2j * np.sin(2 * np.pi * 0.25 * TIME_S))

LIGHT_M_PER_S = 299_792_458
UART_MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])


def cfg(samples=64, rx=15, tx=(1,), loops=2, adc="2 1", buffer="-1 0 0 1 1", frames=0, period_ms=50, idle_us=7):
    """60 GHz, 60 MHz/us and 4 Msps."""
    return "\n".join(
        [
            "% a comment",
            "sensorStop",
            "dfeDataOutputMode 1",
            f"channelCfg {rx} 7 0",
            f"adcCfg {adc}",
            f"adcbufCfg {buffer}",
            f"profileCfg 0 60 {idle_us} 6 80 0 0 60 1 {samples} 4000 0 0 30  % and another",
            *(f"chirpCfg {index} {index} 0 0 0 0 0 {mask}" for index, mask in enumerate(tx)),
            f"frameCfg 0 {len(tx) - 1} {loops} {frames} {period_ms} 1 0",
            "lvdsStreamCfg -1 0 1 0",
            "sensorStart",
        ]
    )


def tones(frames=6, chirps=2, receivers=4, samples=64, place=9.3, seed=0):
    """A reflector whose phase differs by frame and receiver, in whole ADC codes with a little noise."""
    random = np.random.default_rng(seed)
    phase = 0.1 * np.arange(frames)[:, None, None, None] + random.uniform(0, 6, (receivers, 1))
    echo = 900 * np.exp(1j * (phase + 2 * np.pi * place * np.arange(samples) / samples))
    return np.round(echo + random.normal(0, 5, (frames, chirps, receivers, samples, 2)) @ [1, 1j])


def two_lane(chirps):
    """SWRA581B, figure 11: for each chirp and receiver, I(n) I(n+1) Q(n) Q(n+1)."""
    pairs = chirps.reshape(-1, 2)
    return np.hstack([pairs.real, pairs.imag]).astype("<i2").tobytes()


def lanes_of(chirps):
    """A row for each sample, with a column for each of four lanes; idle ones are zero."""
    lanes = np.zeros((*chirps.shape[:2], chirps.shape[3], 4), complex)
    lanes[..., : chirps.shape[2]] = np.swapaxes(chirps, 2, 3)
    return lanes.reshape(-1, 4)


def four_lane(chirps):
    """SWRA581B, figure 9: for each sample, the I of four lanes and then their Q."""
    return np.hstack([lanes_of(chirps).real, lanes_of(chirps).imag]).astype("<i2").tobytes()


def pairs(values):
    return np.stack([values.real, values.imag], axis=-1).astype("<i2").tobytes()


def capture(folder, raw=None, name="adc_data.bin", **settings):
    (folder / "radar.cfg").write_text(cfg(**settings))
    (folder / name).write_bytes(two_lane(tones()) if raw is None else raw)
    return folder / name


def uart_frame(number, tlvs):
    body = b"".join(struct.pack("<II", kind, len(payload)) + payload for kind, payload in tlvs)
    total = -(-(40 + len(body)) // 32) * 32
    header = UART_MAGIC + struct.pack("<8I", 0x03000008, total, 0xA1642, number, 0, 99, len(tlvs), 0)
    return (header + body).ljust(total, b"\x0f")


def vital_signs_frame(number, profile=None, first_bin=11, heart_bpm=72, breathing_bpm=14):
    """288 bytes with the usual 23 bins."""
    profile = np.arange(23) * (10 + 3j) + number % 1000 if profile is None else profile
    summary = bytearray(128)
    struct.pack_into("<H", summary, 2, first_bin + 2)
    struct.pack_into("<HHf", summary, 12, first_bin, first_bin + len(profile) - 1, np.angle(profile[2]))
    struct.pack_into("<f", summary, 28, heart_bpm)
    struct.pack_into("<f", summary, 44, breathing_bpm)
    return uart_frame(number, [(6, bytes(summary)), (2, pairs(profile))])


def tracking_frame(number, breathing, deviation=0.1):
    payload = struct.pack("<HHfff30f", 0, 20, deviation, 66, 12, *np.full(15, 0.5), *breathing)
    return uart_frame(number, [(1021, bytes(4)), (1040, payload)])


LAB_CFG = """channelCfg 15 3 0
profileCfg 0 60.25 7 6 57 0 0 65 1 200 4000 0 0 40
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 2 0 50 1 0
vitalSignsCfg 0.3 0.9 256 512 4 0.1 0.05 100000 300000
"""


def uart(folder, frames=None):
    (folder / "lab.cfg").write_text(LAB_CFG)
    (folder / "uart.bin").write_bytes(b"".join(frames or map(vital_signs_frame, range(100, 112))))
    return folder / "uart.bin"


def infineon(folder, cube=None, **changes):
    cube = (1900 + tones(receivers=3).real).swapaxes(1, 2).astype("<u2") if cube is None else cube
    shape = {
        "start_frequency_Hz": 58e9,
        "end_frequency_Hz": 63.5e9,
        "sample_rate_Hz": 2e6,
        "num_samples_per_chirp": cube.shape[3],
        "num_chirps_per_frame": cube.shape[2],
        "chirp_repetition_time_s": 0.0006,
        "frame_repetition_time_s": 0.05,
        "mimo_mode": "off",
    }
    shape = {key: value for key, value in (shape | changes).items() if value is not None}
    (folder / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    np.save(folder / "radar.npy", cube)
    return folder / "radar.npy"


PROFILES = (np.exp(0.1j * np.arange(30))[:, None] * np.arange(1, 13)).astype(np.complex64)


def xethru_records(first, second, counters):
    return b"".join(
        struct.pack("<IIffff", counter, len(one), 0.0514, 2.916e9, 7.29e9, 0.3)
        + np.r_[one, other].astype("<f4").tobytes()
        for counter, one, other in zip(counters, first, second, strict=True)
    )


def xethru_meta(folder, files, times_ms, record_bytes):
    """`files` maps each name to its number of records."""
    raw = (
        struct.pack("<IIQ", 0xA0B1C2D3, 13, 1_500_000_000_000).ljust(85, b"\0")
        + struct.pack("<I", 2)
        + b"x\0"
        + bytes(4)
    )
    times_ms = iter(times_ms)
    for index, count in enumerate(files.values()):
        for _ in range(count):
            raw += struct.pack("<BIIIQQI", 1, 2, record_bytes, index, 0, 0, int(next(times_ms)))
        raw += struct.pack("<BIIIQQI", 2, 2, 0, index, 0, 0, 0)
    raw += struct.pack("<BI", 3, len(files))
    raw += b"".join(struct.pack("<I", len(name) + 1) + name.encode() + b"\0" for name in files)
    (folder / "xethru_recording_meta.dat").write_bytes(raw)


def xethru(folder):
    path = folder / "xethru_baseband_iq_20200101_000000.dat"
    path.write_bytes(xethru_records(PROFILES.real, PROFILES.imag, range(1, 31)))
    xethru_meta(folder, {path.name: 30}, 50 * np.arange(30), 24 + 8 * 12)
    return path


def acconeer(folder, ticks=None, subsweeps=((100, 12, 24),), sessions=("sessions/session_0",)):
    """Each subsweep is (start, points, step). Session k holds the first 30 - k frames."""
    import h5py

    ticks = 7000 + 50 * np.arange(30) if ticks is None else ticks
    sweeps = 100 * PROFILES[:, None] + np.array([-3, 3])[:, None]
    frames = np.zeros(sweeps.shape, [("real", "<i2"), ("imag", "<i2")])
    frames["real"], frames["imag"] = np.round(sweeps.real), np.round(sweeps.imag)
    listed = [dict(zip(("start_point", "num_points", "step_length"), each, strict=True)) for each in subsweeps]
    config = {"groups": [{"2": {"frame_rate": None, "sweep_rate": None, "subsweeps": listed}}]}

    with h5py.File(folder / "a121.h5", "w") as file:
        file["generation"], file["server_info"] = "a121", json.dumps({"ticks_per_second": 1000})
        for number, name in enumerate(sessions):
            file[f"{name}/session_config"] = json.dumps(config)
            entry = file.create_group(f"{name}/group_0/entry_0")
            entry["sensor_id"], entry["metadata"] = 2, json.dumps({"base_step_length_m": 0.0025})
            entry["result/frame"], entry["result/tick"] = frames[: 30 - number], ticks[: 30 - number]
            entry["result/data_saturated"] = np.zeros(30 - number, bool)
    return folder / "a121.h5"


def npy(folder):
    np.save(folder / "iq.npy", np.column_stack([TIME_S, IQ.real, IQ.imag]))
    return folder / "iq.npy"


def npz(folder):
    np.savez_compressed(folder / "iq.npz", iq=IQ, fs=RATE_HZ, ecg=np.zeros(2000))
    return folder / "iq.npz"


def mat(folder, compressed=False):
    from scipy.io import savemat

    contents = {
        "radar": {"I": IQ.real, "Q": IQ.imag, "Fs": RATE_HZ},
        "note": "seated",
        "cells": np.array([1, "a"], object),
    }
    savemat(folder / "iq.mat", contents, do_compression=compressed)
    return folder / "iq.mat"


def compressed_mat(folder):
    return mat(folder, compressed=True)


def mat73(folder, **variables):
    """As MATLAB writes it: HDF5 behind a text header, arrays transposed, complex numbers as pairs."""
    import h5py

    with h5py.File(folder / "iq73.mat", "w", userblock_size=512) as file:
        for name, value in (variables or {"iq": IQ[:, None], "fs": float(RATE_HZ)}).items():
            value = np.atleast_2d(value).T
            file[name] = (
                np.rec.fromarrays([value.real, value.imag], names="real,imag") if np.iscomplexobj(value) else value
            )
        file["note"] = np.zeros((900, 1), "<u2")
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with (folder / "iq73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return folder / "iq73.mat"


def hdf5(folder):
    import h5py

    with h5py.File(folder / "iq.h5", "w") as file:
        file.create_dataset("bed/radar", data=np.stack([IQ.real, IQ.imag]), compression="gzip")
        file["bed/radar"].attrs["sampling_rate"] = RATE_HZ
    return folder / "iq.h5"


def tdms(folder, segments=2, properties=None):
    from nptdms import ChannelObject, TdmsWriter

    properties = {"wf_increment": 1 / RATE_HZ} if properties is None else properties
    with TdmsWriter(folder / "iq.tdms") as writer:
        for part in np.split(IQ, segments):
            channels = {"I": part.real.copy(), "Q": part.imag.copy()}
            writer.write_segment([ChannelObject("radar", name, data, properties) for name, data in channels.items()])
    return folder / "iq.tdms"


def edf(folder):
    from edfio import Edf, EdfSignal

    signals = {"ECG": (np.sin(np.arange(1600)), 200), "Radar I": (IQ.real, RATE_HZ), "Radar Q": (IQ.imag, RATE_HZ)}
    Edf([EdfSignal(*signal, label=label) for label, signal in signals.items()], annotations=()).write(folder / "iq.edf")
    return folder / "iq.edf"


def wav(folder, channels=None, subtype="PCM_16"):
    import soundfile

    soundfile.write(folder / "iq.wav", np.column_stack(channels or [IQ.real, IQ.imag]), RATE_HZ, subtype)
    return folder / "iq.wav"


def parquet(folder):
    import pyarrow as pa
    import pyarrow.parquet as pq

    stamps = pa.array(np.round(1.7e12 + 1e3 * TIME_S).astype(np.int64), pa.timestamp("ms", "UTC"))
    table = pa.table({"bed": ["a"] * len(IQ), "when": stamps, "q": IQ.imag, "i": IQ.real})
    pq.write_table(table, folder / "iq.parquet", row_group_size=150)
    return folder / "iq.parquet"


def lvm(folder, x_columns="One", separator="\t", decimal=".", delta_x="0.020000", starts_s=(0,)):
    """Each segment has its own header, whose Time is that of `starts_s` and whose x begins at 0."""
    lines = [["LabVIEW Measurement", ""], ["Separator", "Tab" if separator == "\t" else "Comma"]]
    lines += [["X_Columns", x_columns], ["Time_Pref", "Absolute"], ["***End_of_Header***", ""], [""]]
    for start_s, part in zip(starts_s, np.split(IQ, len(starts_s)), strict=True):
        spacer = [""] * (x_columns == "Multi")
        tags = {"Samples": "1", "Date": "2020/01/31", "Time": f"10:00:{start_s + 0.1234567890123:022.19f}"}
        tags |= {"Y_Unit_Label": "°C", "X0": "0.0000000000000000E+0", "Delta_X": delta_x}
        lines += [["Channels", "2", ""], *([tag, value, *spacer, value, ""] for tag, value in tags.items())]
        lines += [
            ["***End_of_Header***", ""],
            ["X_Value", "Voltage_0", *["X_Value"] * len(spacer), "Voltage_1", "Comment"],
        ]
        lines += [["***Start_Special***"], ["1", "2", "3"], ["***End_Special***"]]
        for row, sample in enumerate(part):
            x = "" if x_columns == "No" else f"{row / RATE_HZ:.6f}"
            lines.append(
                [x, f"{sample.real:.6f}", *[x] * len(spacer), f"{sample.imag:.6f}", *["a remark"] * (row == 3)]
            )
        lines.append([""])
    text = "".join(separator.join(cell.replace(".", decimal) for cell in line) + "\r\n" for line in lines)
    (folder / "iq.lvm").write_bytes(text.encode("latin-1"))
    return folder / "iq.lvm"


GENERAL = [npy, npz, mat, compressed_mat, mat73, hdf5, tdms, edf, wav, parquet, lvm]
DEVICES = [capture, uart, infineon, xethru, acconeer]
