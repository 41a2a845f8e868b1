"""`flowgraph waveform`."""

from typing import Annotated, Any

import typer

# What is printed: a label, a unit, and the factor from SI to that unit.
FIGURES = {
    "wavelength_m": ("Wavelength", "mm", 1e3),
    "bandwidth_hz": ("Sampled bandwidth", "MHz", 1e-6),
    "range_resolution_m": ("Range resolution", "cm", 1e2),
    "max_range_m": ("Greatest range", "m (half of it with real samples)", 1),
    "velocity_resolution_m_per_s": ("Velocity resolution", "m/s, over a frame period", 1),
    "max_velocity_m_per_s": ("Greatest velocity", "m/s, from chirp to chirp", 1),
    "max_chest_speed_m_per_s": ("Fastest chest", "mm/s (deep breathing reaches 20)", 1e3),
}


def waveform(
    preset: Annotated[
        str, typer.Argument(help="The waveform to start from: lyu-neonate or lyu-adult.")
    ] = "lyu-neonate",
    carrier: Annotated[
        float | None, typer.Option(metavar="HZ", min=1e8, help="The middle of the sweep, such as 79e9.")
    ] = None,
    slope_mhz_per_us: Annotated[float | None, typer.Option(help="How fast the sweep rises.")] = None,
    samples: Annotated[int | None, typer.Option(help="ADC samples in a chirp.")] = None,
    adc_ksps: Annotated[float | None, typer.Option(help="The ADC's rate; by default samples span the ramp.")] = None,
    ramp_us: Annotated[float | None, typer.Option(help="The length of a sweep.")] = None,
    idle_us: Annotated[float | None, typer.Option(help="The pause between chirps.")] = None,
    chirps: Annotated[int | None, typer.Option(help="Chirps in a frame.")] = None,
    frame_ms: Annotated[float | None, typer.Option(help="The frame period.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")] = False,
) -> None:
    """Work out what an FMCW waveform resolves in range and velocity, and how fast a chest it can follow."""
    import dataclasses
    import json

    from flowgraph import InputError
    from nodes.simulation.waveform import WAVEFORMS

    start = next((known for name, known in WAVEFORMS.items() if name == preset), None)
    if start is None:
        raise InputError(f"there is no waveform called {preset}; start from {' or '.join(WAVEFORMS)}")

    given = {
        "carrier_hz": (carrier, 1),
        "slope_hz_per_s": (slope_mhz_per_us, 1e12),
        "samples": (samples, 1),
        "adc_rate_hz": (adc_ksps, 1e3),
        "ramp_s": (ramp_us, 1e-6),
        "idle_s": (idle_us, 1e-6),
        "chirps": (chirps, 1),
        "frame_s": (frame_ms, 1e-3),
    }
    changes: dict[str, Any] = {name: value * unit for name, (value, unit) in given.items() if value is not None}
    try:
        chosen = dataclasses.replace(start, **changes)
    except ValueError as error:
        raise InputError(f"this waveform can't be sent: {error}") from None

    if as_json:
        print(json.dumps({**dataclasses.asdict(chosen), **{name: getattr(chosen, name) for name in FIGURES}}, indent=2))
        return
    for name, (label, unit, scale) in FIGURES.items():
        print(f"{label:<24}{getattr(chosen, name) * scale:>10.4g} {unit}")
