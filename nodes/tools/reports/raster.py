"""A matrix as a PNG image inside a page."""

import base64
import struct
import zlib

import numpy as np

from nodes.arrays import FloatArray

# From dark to bright with a steadily rising lightness, so that it reads in grey and with any colour vision.
COLOURS = np.array([(16, 18, 48), (52, 60, 130), (32, 130, 150), (90, 190, 120), (250, 235, 110)])

# Few enough shades to compress well, and more than the eye tells apart in a noisy picture.
SHADES = 32


def png_address(shares: FloatArray) -> str:
    """A data address for values from 0 to 1, the first row at the bottom. NaN is transparent."""
    shades = np.where(np.isfinite(shares), 1 + np.rint(np.clip(shares, 0, 1) * (SHADES - 1)), 0).astype(np.uint8)
    places = np.linspace(0, len(COLOURS) - 1, SHADES)
    palette = np.column_stack([np.interp(places, np.arange(len(COLOURS)), channel) for channel in COLOURS.T])

    height, width = shades.shape
    lines = np.pad(shades[::-1], ((0, 0), (1, 0)))  # Each line begins with its filter type, 0.
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": bytes(3) + palette.astype(np.uint8).tobytes(),
        b"tRNS": bytes(1),
        b"IDAT": zlib.compress(lines.tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()
