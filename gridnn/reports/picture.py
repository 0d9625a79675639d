"""A figure that has been drawn, for a file or a page."""

import base64
from typing import NamedTuple

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}


class Picture(NamedTuple):
    content: bytes
    kind: str  # "png" or "svg"
    half: bool  # whether it takes half of a page's width

    def as_uri(self) -> str:
        """A data URI, so that a page needs no other file."""
        return f"data:{_MEDIA_TYPES[self.kind]};base64,{base64.b64encode(self.content).decode()}"
