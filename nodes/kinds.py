"""The kinds of stream that radar nodes pass to each other."""

from flowgraph import Display, Kind

STATES = ("starting", "measuring", "moving", "absent", "no_signal")

# One FMCW frame a sample, shaped (channels, ADC samples). A channel is one transmitter with one receiver, its chirps
# of the frame averaged. Details: slope_hz_per_s, adc_rate_hz, and real (the ADC has no Q, so half the bins mirror).
CHIRPS = Kind("chirps", dtype="complex64")

# One impulse-radar frame a sample, before down-conversion, shaped (RF samples,). Details: range_start_m, range_step_m.
RF_FRAMES = Kind("rf_frames", dtype="float32")

# One complex echo for each distance, shaped (channels, bins). Details: range_start_m, range_step_m.
RANGE_PROFILE = Kind("range_profile", dtype="complex64")

# Baseband of one echo. A single-channel radar leaves Q at zero.
IQ = Kind("iq", dtype="complex128")

PHASE = Kind("phase", dtype="float64", unit="rad")

# Chest motion, or a part of it. The unit is "mm", or "relative" where the scale is unknown.
DISPLACEMENT = Kind("displacement", dtype="float64", unit="mm")

# A decomposition of chest motion, shaped (modes,).
MODES = Kind("modes", dtype="float64", unit="mm")

# The rest are rows. `state` is one of STATES; `quality` and confidences run from 0 to 1.
QUALITY = Kind("quality", columns={"state": str, "quality": float})
RATE = Kind("rate", columns={"rate_bpm": float, "confidence": float})
DEVICE_RATES = Kind("device", columns={"device_resp_rate_bpm": float, "device_heart_rate_bpm": float}, result=True)

VITALS = Kind(
    "vitals",
    columns={
        "state": str,
        "resp_rate_bpm": float,
        "heart_rate_bpm": float,
        "resp_confidence": float,
        "heart_confidence": float,
    },
    result=True,
    states=STATES,
    readings=("resp_rate_bpm", "heart_rate_bpm"),
    display=Display(
        labels={"resp_rate_bpm": ("Breathing", "/min"), "heart_rate_bpm": ("Heart", "/min")},
        confidences={"resp_rate_bpm": "resp_confidence", "heart_rate_bpm": "heart_confidence"},
        waveforms={"breathing": "Breathing", "chest": "Chest motion"},
        alarms=("apnea", "no_pulse", "bradycardia", "tachycardia", "bradypnea", "tachypnea"),
        warnings=(
            "no_signal",
            "signal_lost",
            "hypopnea",
            "periodic_breathing",
            "bed_exit",
            "still_or_empty",
            "no_reading",
        ),
        idle=("absent",),
    ),
)
BEATS = Kind("beats", columns={"interval_ms": float}, result=True)

# One row for each event, when it has ended; time_s is when that was known.
EVENTS = Kind("events", columns={"kind": str, "start_s": float, "end_s": float, "time_s": float}, result=True)

# One row when an event is raised, and one when it clears.
ALERTS = Kind("alerts", columns={"kind": str, "start_s": float, "active": bool})
