"""Python fills in the kernels' structs by the names of their fields."""

import numpy as np
import pytest

from wgplug._kernels.records import pack_records, record_type

# A struct as a family describes it: each field holds its own place. The order here is not theirs.
STRING = record_type(
    {
        "taps": [{"gain": 4, "delay": 3}, {"gain": 6, "delay": 5}],
        "pitch": 0,
        "filter": {"zero": 2, "pole": 1},
    }
)
TAP = {"delay": 13, "gain": 14}
VALUES = {"filter": {"zero": 12, "pole": 11}, "taps": [TAP, {"gain": 16, "delay": 15}], "pitch": 10}


def test_each_value_goes_to_the_place_of_its_name():
    packed = np.frombuffer(pack_records(STRING, [VALUES, VALUES | {"pitch": 20}]))
    assert packed.tolist() == [10, 11, 12, 13, 14, 15, 16, 20, 11, 12, 13, 14, 15, 16]


@pytest.mark.parametrize(
    ("values", "names"),
    [
        pytest.param({"filter": VALUES["filter"], "taps": VALUES["taps"]}, "pitch", id="missing"),
        pytest.param(VALUES | {"pan": 0}, "pan", id="unknown"),
        pytest.param(VALUES | {"filter": {"pole": 0, "zeros": 0}}, "zero, zeros", id="in a struct"),
        pytest.param(VALUES | {"taps": [TAP, {"delay": 0}]}, "gain", id="in an array"),
    ],
)
def test_a_missing_or_unknown_field_is_named(values, names):
    with pytest.raises(TypeError, match=f"disagree on {names}$"):
        pack_records(STRING, [VALUES, values])
