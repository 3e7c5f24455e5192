import gc
from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary


@given(
    arrays.arrays(
        st.sampled_from(["f4", "f8", "i8", "u1"]), arrays.array_shapes(min_side=0, max_side=9)
    ),
    st.lists(st.text(), unique=True),
    st.booleans(),
)
def test_arrays_and_names_survive_the_codec(rows, names, numbered):
    codec = Codec(SkuDictionary(None) if numbered else None)
    original = Contribution("s", "d", 1, np.array(names, object), rows.T)
    copy = codec.decode(Contribution, codec.encode(original))
    np.testing.assert_array_equal(copy.rows, rows.T, strict=True)
    assert copy.skus.tolist() == names


def test_a_codec_leaves_nothing_for_the_cycle_collector():
    def use():
        codec = Codec(SkuDictionary(None))
        contribution = Contribution("s", "d", 1, np.array(["sku"], object), np.zeros((3, 1)))
        codec.decode(Contribution, codec.encode(contribution))

    use()  # msgspec studies a type on first use
    while gc.collect():  # what earlier tests have left may take several passes
        pass
    for _ in range(100):
        use()
    assert gc.collect() < 100


@settings(max_examples=600)
@given(
    st.sampled_from([2, 90]),
    st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=2)), max_size=3),
)
def test_a_damaged_value_decodes_or_is_refused_in_words(size, damage):
    codec = Codec(SkuDictionary(None))
    skus = np.array([str(number) for number in range(size)], object)
    rows = np.arange(4.0 * size).reshape(4, -1)
    data = bytearray(codec.encode(Contribution("s", "d", 1, skus, rows)))
    for place, replacement in damage:
        data[place % len(data) : place % len(data) + 1] = replacement
    with suppress(ShelfcastError):
        assert codec.decode(Contribution, bytes(data)).rows.nbytes <= 32 * size + 16
