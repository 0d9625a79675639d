"""The tensors' file, against the format's own library."""

import numpy as np
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from gridnn.storage.tensors import pieces_of

DTYPES = st.sampled_from(["<f8", ">f8", "f4", "f2", "i8", "i1", "u1", "?"])
ARRAYS = npst.arrays(DTYPES, npst.array_shapes(min_dims=0, min_side=0))


@given(st.dictionaries(st.text("ab0."), ARRAYS.map(np.transpose), max_size=5))
def test_safetensors_reads_what_was_written(tensors):
    read = safetensors.numpy.load(b"".join(pieces_of(tensors)))
    assert read.keys() == tensors.keys()
    for name, array in tensors.items():
        assert read[name].dtype.name == array.dtype.name
        assert np.array_equal(read[name], array, equal_nan=True)
