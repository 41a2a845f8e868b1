"""The stream of a device's own figures, which stand beside ours and never in their place."""

from hw.readings import Readings
from nodes.kinds import DEVICE_RATES

DEVICE_COLUMNS = tuple(f"device_{name}" for name in Readings._fields)
DEVICE_STREAM = DEVICE_RATES.stream(columns=dict.fromkeys(DEVICE_COLUMNS, float))
