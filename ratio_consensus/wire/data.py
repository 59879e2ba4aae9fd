"""The data that users' programs exchange, as MessagePack that keeps types, dtypes and shapes.

MessagePack has no tuples or arrays. Each is written as a list that starts with a marker, which is
an empty extension. Reading builds only the types that are named here, and runs no code.
"""

from __future__ import annotations

from array import array as standard_array
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np
from numpy.lib import format as npy

from ..errors import ArgumentError, WireError

#: The most bytes of packed data: 16 MiB, and room to describe an array of just that size.
MAX_BYTES = 2**24 + 1024
_MAX_DEPTH = 100
#: A neighbour may have numpy 1, whose arrays have at most this many dimensions.
_MAX_DIMENSIONS = 32
#: The type codes of `array.array`, and how their items are sent. An array has its code in place of
#: a dtype, so a reader that doesn't know of this gets a numpy array with the same numbers.
_TYPE_CODES = {code: f"<{code}" for code in "bBhHiIqQfd"} | {"l": "<i8", "L": "<u8"}
_TUPLE, _ARRAY, _SCALAR = (msgpack.ExtType(code, b"") for code in (1, 2, 3))
_PLAIN = frozenset({type(None), bool, float, str, bytes})
_ALLOWED = (
    "data is None, booleans, integers, floats, text, bytes, numpy arrays and array.array, "
    "and plain lists, tuples and dicts of those"
)


def pack_data(data: object) -> bytes:
    """Return `data` as bytes. Raises `ArgumentError` if it could not arrive as it is."""
    packed: bytes = msgpack.packb(_marked(data, _MAX_DEPTH), unicode_errors="surrogatepass")
    _check_size(len(packed))
    return packed


def unpack_data(packed: bytes) -> Any:
    """Undo `pack_data`. Raises `WireError` for anything else."""
    try:
        return msgpack.unpackb(
            packed,
            list_hook=_restored,
            strict_map_key=False,
            max_ext_len=0,
            unicode_errors="surrogatepass",
        )
    except Exception as error:  # Both msgpack and numpy raise errors of many kinds.
        raise WireError(f"its data is damaged ({error})") from None


def plain_dtypes(dtype: np.dtype[Any]) -> Iterator[np.dtype[Any]]:
    """Yield `dtype`, or if it is structured, the dtypes of its fields at every level."""
    if dtype.base.names is None:
        yield dtype.base
    for name in dtype.base.names or ():
        yield from plain_dtypes(dtype.base[name])


def _marked(data: Any, levels_left: int) -> Any:
    """Return `data` in the types that MessagePack has. A subclass would lose its type."""
    kind = type(data)
    if kind in _PLAIN:
        return data
    if kind is int:
        if not -(2**63) <= data < 2**64:
            raise ArgumentError("an integer of more than 64 bits can't be sent; send it as text")
        return data
    if not levels_left:
        raise ArgumentError(f"the data contains itself, or has more than {_MAX_DEPTH} levels")
    below = levels_left - 1
    if kind is list or kind is tuple:
        items = [_marked(item, below) for item in data]
        return items if kind is list else (_TUPLE, *items)
    if kind is dict:
        return {_marked_key(key, below): _marked(item, below) for key, item in data.items()}
    if kind is np.ndarray:
        return _marked_array(data, _ARRAY)
    if isinstance(data, np.generic) and kind is data.dtype.type and kind is not np.record:
        return _marked_scalar(data)
    if kind is standard_array:
        return _marked_standard_array(data)
    raise ArgumentError(f"an object of type {kind.__name__} can't be sent: {_ALLOWED}")


def _marked_key(key: Any, levels_left: int) -> Any:
    marked = _marked(key, levels_left)
    if _holds_void(key):  # It would arrive writeable, and then it can't be hashed.
        raise ArgumentError("a key of type void can't be sent; convert it with item()")
    return marked


def _holds_void(key: Any) -> bool:
    return any(map(_holds_void, key)) if type(key) is tuple else isinstance(key, np.void)


def _marked_scalar(scalar: Any) -> tuple[Any, ...]:
    array = np.asarray(scalar)
    if isinstance(scalar, str | bytes) and len(array[()]) != len(scalar):
        raise ArgumentError(
            f"a numpy {type(scalar).__name__} that ends in zeros can't be sent, because it would "
            "lose them; send plain bytes or text"
        )
    return _marked_array(array, _SCALAR)


def _marked_array(array: Any, marker: Any) -> tuple[Any, ...]:
    if array.ndim > _MAX_DIMENSIONS:
        raise ArgumentError(f"an array of over {_MAX_DIMENSIONS} dimensions can't be sent")
    description = _description(array.dtype)
    _check_size(array.nbytes)
    return marker, description, array.shape, array.tobytes()


def _marked_standard_array(array: standard_array[Any]) -> tuple[Any, ...]:
    if array.typecode not in _TYPE_CODES:
        raise ArgumentError("an array.array of characters can't be sent; send it as text")
    items = np.asarray(array).astype(_TYPE_CODES[array.typecode])
    return _ARRAY, array.typecode, items.shape, items.tobytes()


@lru_cache(maxsize=64)
def _description(dtype: np.dtype[Any]) -> Any:
    """Return what stands for `dtype` on the wire. Refuse it unless any receiver can rebuild it."""
    try:
        description: Any = dtype.descr if dtype.names else dtype.str
        is_rebuilt = npy.descr_to_dtype(description) == dtype
    except (TypeError, ValueError):
        is_rebuilt = False
    # A long double has one name but different bits on x86-64 and on ARM. A dtype from another
    # library, such as bfloat16, has no name that numpy knows.
    is_portable = all(
        each.type not in (np.longdouble, np.clongdouble) and each.type.__module__ == "numpy"
        for each in plain_dtypes(dtype)
    )
    if dtype.hasobject or not (is_rebuilt and is_portable and dtype.itemsize):
        raise ArgumentError(f"an array of dtype {dtype} can't be sent; convert it with astype()")
    return _marked(description, _MAX_DEPTH)


def _restored(items: list[Any]) -> Any:
    if not items or type(items[0]) is not msgpack.ExtType:
        return items
    marker, *content = items
    if marker == _TUPLE:
        return tuple(content)
    description, shape, buffer = content
    if marker == _ARRAY and isinstance(description, str) and description in _TYPE_CODES:
        items_sent = np.frombuffer(buffer, _TYPE_CODES[description])
        return standard_array(description, items_sent.astype(description).tobytes())
    dtype = npy.descr_to_dtype(description)
    if marker not in (_ARRAY, _SCALAR) or dtype.hasobject:
        raise ValueError("not an array of plain values")
    array = np.frombuffer(buffer, dtype).reshape(shape).copy()
    return array if marker == _ARRAY else array[()]


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ArgumentError(
            f"the data takes {size:,} bytes, and the limit is 16 MB; send it in parts"
        )
