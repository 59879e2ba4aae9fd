"""From a caller's value to the fleet's vector, and back."""

import enum
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ratio_consensus.agent.spec import reshaped
from ratio_consensus.stepping import forms
from ratio_consensus.stepping.step_settings import spec_for_steps


def on_the_wire(value):
    """Return all that other robots see of a value."""
    flat = forms.flatten(value)
    return flat.vector, flat.form.layout != (), forms.dimensions_of(flat.form)


def random_value(draw, depth=0):
    if depth > 2 or draw.random() < 0.2 + 0.3 * depth:
        shape = [draw.randint(1, 3) for _ in range(draw.randint(0, 2))]
        return np.random.default_rng(draw.getrandbits(32)).normal(size=shape).tolist()
    keys = ["a", "B", "it's", "é\n", "1", 0, 1, 10, 2, -0.5, ("x", 1), " as an array of ", "(2,)"]
    return {key: random_value(draw, depth + 1) for key in draw.sample(keys, draw.randint(1, 4))}


def shuffled(value, draw):
    if not isinstance(value, dict):
        return value
    return {key: shuffled(value[key], draw) for key in draw.sample(list(value), len(value))}


def test_what_is_no_number_or_array_of_numbers_is_refused():
    masked, ragged = np.ma.array([1.0, 2.0], mask=[0, 1]), [np.ones(2), np.ones(3)]
    endless = {}
    endless["again"] = endless
    keyed = [{"a": "1"}, {"a": None}, pd.Series([1, None], dtype="Int64"), endless]
    for value in ("1.5", b"1", [None], [1, "2"], {1, 2}, 1j, 10**400, masked, ragged, *keyed):
        with pytest.raises(ValueError, match=r"must be a real number, or a list.*step\(None\)"):
            forms.flatten(value)
    for value in ([], {}, np.ones((7, 143)), {"a": np.ones(1000), "b": 1}):
        with pytest.raises(ValueError, match="1 to 1000 components"):
            forms.flatten(value)
    with pytest.raises(ValueError, match="the key 'a' more than once"):
        forms.flatten(pd.Series([1, 2], ["a", "a"]))
    with pytest.raises(ValueError, match="the limit is 50,000; use shorter keys"):
        forms.flatten({f"{i:060}": i for i in range(1000)})


@pytest.mark.parametrize("kind", ["M8[ns]", "M8[s]", "m8[ns]", "m8[Y]", "m8"])
def test_dates_and_spans_of_time_are_no_numbers_wherever_they_stand(kind):
    times = np.array([1, 2], kind)
    nested = [[times], [1.0, times[0]], {"at": times}, np.array([times[0], 1], object)]
    for value in (times, times[0], np.zeros(1, [("at", kind)]), *nested):
        with pytest.raises(ValueError, match="must be a real number"):
            forms.flatten(value)


def test_an_array_in_a_list_counts_as_its_numbers():
    value = [[np.array(1.5), np.array(2)], (np.float32(3), np.ma.array(4.0))]
    assert on_the_wire(value) == on_the_wire([[1.5, 2], [3, 4]])
    with pytest.raises(ValueError, match="must be a real number"):
        forms.flatten([np.ma.array([1.0, 2.0], mask=[0, 1])])


@pytest.mark.parametrize("seed", range(30))
def test_the_order_of_keys_is_the_callers_alone(seed):
    draw = random.Random(seed)
    value = random_value(draw)
    other = shuffled(value, draw)
    vector, is_list, dimensions = on_the_wire(value)
    assert on_the_wire(other) == (vector, is_list, dimensions)
    for own in (value, other):
        assert repr(forms.flatten(own).form.restore(vector)) == repr(own)
    spec = spec_for_steps(["a"], None, {"name": "a"})
    spec = reshaped(replace(spec, frame=dimensions), len(vector), is_list)
    np.testing.assert_equal(forms.shared_form(spec.shared_settings).restore(vector), value)


def test_equal_keys_of_other_types_match():
    class Sensor(str, enum.Enum):  # Its `str` is its name.
        LIDAR = "lidar"

    theirs = {np.int64(7): 1, Sensor.LIDAR: 2, np.str_("a"): 3, (np.float32(2), "b"): 4}
    ours = {7: 1, "lidar": 2, "a": 3, (2, "b"): 4}
    assert on_the_wire(theirs) == on_the_wire(ours)
    assert on_the_wire({1: 5}) != on_the_wire({"1": 5})


def test_pandas_is_matched_by_its_labels_and_comes_back_as_it_was():
    series = pd.Series([0.5, 10.0], ["loss", "count"], name="metrics")
    frame = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], pd.date_range("2020", periods=2), ["y", "x"])
    assert on_the_wire(series) == on_the_wire({"count": 10, "loss": 0.5})
    assert on_the_wire(frame) == on_the_wire(frame.iloc[::-1, ::-1])
    assert on_the_wire([[series]]) == on_the_wire([[series.iloc[::-1]]])
    for value, same in (
        (series, pd.testing.assert_series_equal),
        (frame, pd.testing.assert_frame_equal),
    ):
        flat = forms.flatten(value)
        same(flat.form.restore(flat.vector), value)


def test_pandas_with_no_labels_is_an_array_to_the_fleet():
    array = np.arange(24.0).reshape(12, 2)
    assert on_the_wire(pd.DataFrame(array).iloc[::-1]) == on_the_wire(array)
    assert on_the_wire(pd.Series(array[:, 0])) == on_the_wire(array[:, 0])


def test_pandas_is_not_needed():
    script = (
        "import sys; sys.modules['pandas'] = None;"
        "from ratio_consensus.stepping.forms import flatten;"
        "assert flatten({'a': [[1, 2]]}).vector == (1, 2)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_only_an_integer_that_changes_counts_as_rounded():
    odd = 2**53 + 1
    beside_a_float = pd.DataFrame({"time": [odd], "x": [0.5]})
    for value in (odd, [0.5, np.int64(odd)], np.array([odd]), {"t": odd}, beside_a_float):
        assert forms.flatten(value).rounded == odd
    for value in (odd - 1, 2**60, [1e18, 3], [True]):
        assert forms.flatten(value).rounded is None


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"a": 1, "c": {"d": 1}}, "this value has the key 'c', but the first had not"),
        ({"a": 1}, "this value lacks the key 'b', which the first had"),
        ({"a": 1, "b": {"d": [1]}}, "this value['b']['d'] is of shape (1,), but the first was a n"),
        ([1, 2], "this value is of shape (2,), but the first was one with the keys ['a', 'b']"),
    ],
)
def test_a_change_of_form_is_named(value, cause):
    layouts = (forms.flatten(each).form.layout for each in (value, {"b": {"d": 1}, "a": 1}))
    assert forms.mismatch(*layouts).startswith(cause)
