"""Arrays in the safetensors format, without copies. The library's writer takes 7% of a fleet's day."""

import json

import numpy as np

_KINDS = {"f": "F", "i": "I", "u": "U", "c": "C"}


def pieces_of(tensors: dict[str, np.ndarray]) -> list[bytes | memoryview]:
    """The file's header, and then the arrays' own memory."""
    header, pieces, start = {}, [], 0
    for name, array in sorted(tensors.items(), key=lambda named: -named[1].itemsize):  # keeps each aligned
        kind = "BOOL" if array.dtype == bool else f"{_KINDS[array.dtype.kind]}{8 * array.itemsize}"
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": (start, start + array.nbytes)}
        pieces.append(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).data)
        start += array.nbytes
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    return [len(text).to_bytes(8, "little"), text, *pieces]
