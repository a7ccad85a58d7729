"""Writes a PNG. Pillow tries five filters on each row, and so takes three times as long."""

import struct
import zlib

import numpy as np
from PIL import Image

from fecirc.results.figures.portable import PortableFigure

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS, _RGB, _PER_METRE = 8, 2, 1
_LESS_THE_ROW_ABOVE = 2  # the number of that filter, with which each row starts
_COMPRESSION = 3  # the default, 6, takes twice as long
_INCH = 0.0254


def png(figure: PortableFigure) -> bytes:
    """Drawn once, where `savefig` would draw a figure with a layout twice."""
    figure.canvas.draw()
    picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba()))
    colours = np.frombuffer(picture.tobytes("raw", "RGB"), np.uint8).reshape(picture.height, -1)
    rows = np.pad(colours, ((0, 0), (1, 0)), constant_values=_LESS_THE_ROW_ABOVE)
    rows[1:, 1:] -= colours[:-1]
    dots = round(figure.dpi / _INCH)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *picture.size, _BITS, _RGB, 0, 0, 0),
        b"pHYs" + struct.pack(">2IB", dots, dots, _PER_METRE),
        b"IDAT" + zlib.compress(rows.data, _COMPRESSION),
        b"IEND",
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
