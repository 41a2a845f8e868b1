"""Parameters that would size memory or time beyond reason are refused before anything runs."""

import pytest

import flowgraph

RADAR = {"type": "source.simulated_fmcw", "rate_hz": 2000, "receivers": 64}
FAST_IQ = {"type": "source.udp_iq", "address": "127.0.0.1:9", "carrier_hz": 24e9, "rate_hz": 1e6}


def load(**nodes):
    return flowgraph.load({"version": 1, "nodes": nodes})


@pytest.mark.parametrize("node_type", ["range.clutter", "range.movement", "range.select"])
def test_a_long_window_of_large_frames_is_refused(node_type):
    profiles = {"type": "range.fft", "input": "radar"}

    with pytest.raises(flowgraph.InputError, match="window_s would hold 9,830,400,000 values"):
        load(radar=RADAR, profiles=profiles, node={"type": node_type, "input": "profiles", "window_s": 600})


@pytest.mark.parametrize("node_type", ["estimate.fft", "separate.emd", "estimate.peak_beats", "estimate.breaths"])
def test_a_long_window_of_a_fast_signal_is_refused(node_type):
    chest = {"type": "demodulate.dacm", "input": "radar"}

    with pytest.raises(flowgraph.InputError, match="window_s would hold 120,000,000 values"):
        load(radar=FAST_IQ, chest=chest, node={"type": node_type, "input": "chest", "window_s": 120})


def test_a_spectrogram_of_countless_frames_is_refused():
    chest = {"type": "demodulate.dacm", "input": "radar"}
    stft = {"type": "estimate.stft", "input": "chest", "window_s": 600, "frame_s": 1, "overlap": 0.99}

    with pytest.raises(flowgraph.InputError, match="59,900 frames"):
        load(radar={"type": "source.simulated_cw"}, chest=chest, node=stft)


def test_a_rate_beyond_any_radars_is_refused():
    with pytest.raises(flowgraph.InputError, match="rate_hz"):
        load(radar=FAST_IQ, node={"type": "filter.decimate", "input": "radar", "rate_hz": 1e300})
