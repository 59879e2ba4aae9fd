"""The data that users' programs exchange, as MessagePack that keeps types, dtypes and shapes.

MessagePack has no tuples or arrays. Each is written as a list that starts with a marker, which is
an empty extension. Reading builds only the types that are named here, and runs no code.
"""

from __future__ import annotations

from typing import Any

import msgpack
import numpy as np
from numpy.lib import format as npy

from ..errors import ArgumentError, WireError

#: The most bytes of packed data: 16 MiB, and room to describe an array of just that size.
MAX_BYTES = 2**24 + 1024
_MAX_DEPTH = 100
_TUPLE, _ARRAY, _SCALAR = (msgpack.ExtType(code, b"") for code in (1, 2, 3))
_PLAIN = frozenset({type(None), bool, float, str, bytes})
_ALLOWED = (
    "data is None, booleans, integers, floats, text, bytes and numpy arrays, "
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
        return {_marked(key, below): _marked(item, below) for key, item in data.items()}
    if kind is np.ndarray or isinstance(data, np.generic):
        return _marked_array(np.asarray(data), _ARRAY if kind is np.ndarray else _SCALAR)
    raise ArgumentError(f"an object of type {kind.__name__} can't be sent: {_ALLOWED}")


def _marked_array(array: Any, marker: Any) -> tuple[Any, ...]:
    dtype = array.dtype
    # A long double has one name but different bits on x86-64 and on ARM.
    if dtype.hasobject or dtype.type in (np.longdouble, np.clongdouble):
        raise ArgumentError(f"an array of dtype {dtype} can't be sent; convert it with astype()")
    _check_size(array.nbytes)
    description = _marked(npy.dtype_to_descr(dtype), _MAX_DEPTH) if dtype.names else dtype.str
    return marker, description, array.shape, array.tobytes()


def _restored(items: list[Any]) -> Any:
    if not items or type(items[0]) is not msgpack.ExtType:
        return items
    marker, *content = items
    if marker == _TUPLE:
        return tuple(content)
    description, shape, buffer = content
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
