"""The error that a user is meant to read."""

from pathlib import Path

# The settings that `flowgraph analyze` has an option for. Any other is given with --set.
OPTIONS = {
    "signal": "--signal",
    "rate_hz": "--rate HZ",
    "carrier_hz": "--carrier HZ",
    "columns": "--columns A,B",
    "config": "--config FILE",
}

# Clocks, and the ways to name the middle of a sweep, differ by less than this.
AGREEMENT = 0.05


class FormatError(ValueError):
    """A file or a setting is at fault. The message names the file, the place, the cause and the mend."""


def how_to_give(setting: str) -> str:
    """How a user gives a setting, on the command line and in a graph."""
    return f"{OPTIONS.get(setting, f'--set {setting}=...')} ({setting} in a graph)"


def missing(path: Path, **reasons: str) -> FormatError:
    """The error that asks for settings by name, each with the reason why it is needed."""
    requests = [f"{reason}; give {how_to_give(setting)}" for setting, reason in reasons.items()]
    return FormatError(f"{path}: " + "; and ".join(requests))


def overruled(setting: str, given_hz: float | None, stated_hz: float | None) -> list[str]:
    """The warning, if one is due, that the user's figure is used although the file states another."""
    if not given_hz or not stated_hz or abs(given_hz / stated_hz - 1) <= AGREEMENT:
        return []
    return [f"it states {stated_hz:g} Hz, but the {given_hz:g} Hz of {how_to_give(setting)} is used; is that meant?"]
