"""Cuts an animated GIF into its frames, without decoding them.

Pillow gives only whole frames. Packing those again without loss takes 0.2 s or more, while nothing
else runs, and adds 1 MB to the report.
"""

from collections.abc import Iterator

_HEADER_BYTES, _DESCRIPTOR_BYTES = 13, 10
_EXTENSION, _GRAPHIC_CONTROL, _TRAILER = 0x21, 0xF9, 0x3B


def layers(gif: bytes) -> Iterator[bytes]:
    """A GIF for each frame. It holds only what changes, so it goes on top of all earlier ones.

    A file that is cut off raises an IndexError.
    """
    place = _HEADER_BYTES + _palette_bytes(gif[10])
    header, control = gif[:place], b""
    while gif[place] != _TRAILER:
        if gif[place] == _EXTENSION:
            end = _end_of_blocks(gif, place + 2)
            if gif[place + 1] == _GRAPHIC_CONTROL:  # names the next frame's transparent colour
                control = gif[place:end]
        else:
            pixels = place + _DESCRIPTOR_BYTES + _palette_bytes(gif[place + 9])
            end = _end_of_blocks(gif, pixels + 1)  # the first byte is the width of the codes
            yield header + control + gif[place:end] + bytes([_TRAILER])
            control = b""
        place = end


def _palette_bytes(flags: int) -> int:
    return 3 * 2 ** (1 + flags % 8) if flags & 0x80 else 0


def _end_of_blocks(gif: bytes, place: int) -> int:
    """Each block starts with its length, and the last is empty."""
    while gif[place]:
        place += 1 + gif[place]
    return place + 1
