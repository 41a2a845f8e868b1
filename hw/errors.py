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


class FormatError(ValueError):
    """A file or a setting is at fault. The message names the file, the place, the cause and the mend."""


def how_to_give(setting: str) -> str:
    """How a user gives a setting, on the command line and in a graph."""
    return f"{OPTIONS.get(setting, f'--set {setting}=...')} ({setting} in a graph)"


def missing(path: Path, **reasons: str) -> FormatError:
    """The error that asks for settings by name, each with the reason why it is needed."""
    requests = [f"{reason}; give {how_to_give(setting)}" for setting, reason in reasons.items()]
    return FormatError(f"{path}: " + "; and ".join(requests))
