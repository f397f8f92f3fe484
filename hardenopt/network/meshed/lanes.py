"""A vector of LANES doubles as a value inside kernels, one lane for each sample.

numba vectorizes a short loop only behind run-time overlap checks that cost more than the loop, so
these map straight to LLVM's vector instructions, which it splits to fit any processor. Every
operation is IEEE arithmetic lane by lane, so no lane can affect another. A product and a sum are
rounded once where the processor can do so.

Vectors take + - * / and abs(). A comparison (>, <=, ==, !=) gives a mask, an integer with one bit
for each lane. Labels are a table of int32 with LANES columns: each names a row of some other
table, in its own lane.

numba's cache does not watch this file: after editing it, clear `__pycache__`.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

LANES = 16
ALL = (1 << LANES) - 1

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_CACHE_LINE = 64
_FUSE = ("contract",)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_vector = _VectorType(f"float64x{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def rows(count: int, kind: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros [count, LANES] that start on a cache line, for `load` and `store`."""
    spare = np.zeros(count * LANES + _CACHE_LINE, kind)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + count * LANES].reshape(count, LANES)


def _instruction(result: Any, *takes: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM code callable from kernels, with these types."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else value

        typed = result(*takes), generate
        # numba reads the number of arguments from the typing function's own signature.
        typers = (
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        )
        return intrinsic(typers[len(takes) - 1])

    return define


_ROWS, _LABELS = types.float64[:, ::1], types.int32[:, ::1]
_DATA = default_manager[_ROWS].get_field_position("data")


def _address(builder: Any, array: Any, row: Any, kind: Any = _VECTOR) -> Any:
    data = builder.bitcast(builder.extract_value(array, _DATA), kind.as_pointer())
    return builder.gep(data, [row])


def _flags(builder: Any, mask: Any) -> Any:
    return builder.bitcast(builder.trunc(mask, ir.IntType(LANES)), _FLAGS)


def _mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _labels(builder: Any, labels: Any, row: Any) -> Any:
    return builder.load(_address(builder, labels, row, _INTS), align=4)


def _element(builder: Any, array: Any, row: Any, lane: int, kind: Any) -> Any:
    start = _address(builder, array, row, ir.ArrayType(kind.element, LANES))
    return builder.gep(start, [ir.IntType(32)(0), ir.IntType(32)(lane)])


def _labeled(
    builder: Any, array: Any, labels: Any, row: Any, lane: int, kind: Any = _VECTOR
) -> Any:
    """The address of `array[labels[row, lane], lane]`."""
    label = builder.load(_element(builder, labels, row, lane, _INTS))
    return _element(builder, array, builder.zext(label, ir.IntType(64)), lane, kind)


@_instruction(_vector, _ROWS, types.int64)
def load(builder: Any, array: Any, row: Any) -> Any:
    """load(array, row)"""
    return builder.load(_address(builder, array, row), align=8)


@_instruction(types.none, _ROWS, types.int64, _vector)
def store(builder: Any, array: Any, row: Any, value: Any) -> None:
    """store(array, row, vector)"""
    builder.store(value, _address(builder, array, row), align=8)


@_instruction(types.none, _ROWS, types.int64, _vector)
def add(builder: Any, array: Any, row: Any, value: Any) -> None:
    """add(array, row, vector) adds to the row in place."""
    address = _address(builder, array, row)
    builder.store(
        builder.fadd(builder.load(address, align=8), value, flags=_FUSE), address, align=8
    )


@_instruction(_vector, types.float64)
def spread(builder: Any, value: Any) -> Any:
    """spread(number) is that number in every lane."""
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@_instruction(_vector, types.int64, _vector, _vector)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """where(mask, a, b) is a in the lanes of the mask and b in the others."""
    return builder.select(_flags(builder, mask), chosen, otherwise)


@_instruction(_vector, _ROWS, _LABELS, types.int64)
def gather(builder: Any, array: Any, labels: Any, row: Any) -> Any:
    """gather(array, labels, row) is `array[labels[row, lane], lane]` in each lane."""
    vector = _VECTOR(ir.Undefined)
    for lane in range(LANES):
        value = builder.load(_labeled(builder, array, labels, row, lane))
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_instruction(types.none, _ROWS, _LABELS, types.int64, types.float64)
def scatter(builder: Any, array: Any, labels: Any, row: Any, value: Any) -> None:
    """scatter(array, labels, row, number) adds the number to what `gather` reads."""
    for lane in range(LANES):
        address = _labeled(builder, array, labels, row, lane)
        builder.store(builder.fadd(builder.load(address), value), address)


@_instruction(types.none, _LABELS, types.int64, _vector)
def store_labels(builder: Any, labels: Any, row: Any, value: Any) -> None:
    """store_labels(labels, row, vector) takes a vector of whole numbers."""
    builder.store(builder.fptosi(value, _INTS), _address(builder, labels, row, _INTS), align=4)


@_instruction(types.none, _LABELS, types.int64)
def follow(builder: Any, labels: Any, row: Any) -> None:
    """follow(labels, row) replaces each label of the row by the one in the row that it names."""
    for lane in range(LANES):
        label = builder.load(_labeled(builder, labels, labels, row, lane, _INTS))
        builder.store(label, _element(builder, labels, row, lane, _INTS))


@_instruction(types.int64, _LABELS, types.int64, types.int64)
def differ(builder: Any, labels: Any, a: Any, b: Any) -> Any:
    """differ(labels, a, b) is the mask of the lanes in which these two rows differ."""
    both = _labels(builder, labels, a), _labels(builder, labels, b)
    return _mask(builder, builder.icmp_unsigned("!=", *both))


@_instruction(types.int64, types.int64)
def first_lane(builder: Any, mask: Any) -> Any:
    """first_lane(mask) is the position of its lowest set bit."""
    return builder.cttz(mask, ir.IntType(1)(0))


@_instruction(_vector, _vector, _vector)
def either(builder: Any, a: Any, b: Any) -> Any:
    """either(a, b) is the union of two vectors taken as sets of 64 LANES bits."""
    union = builder.or_(builder.bitcast(a, _WORDS), builder.bitcast(b, _WORDS))
    return builder.bitcast(union, _VECTOR)


@_instruction(types.int64, _vector)
def count_bits(builder: Any, value: Any) -> Any:
    """count_bits(vector) is the size of such a set."""

    def call(name: str, result: Any, words: Any) -> Any:
        kind = ir.FunctionType(result, [_WORDS])
        declared = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i64")
        return builder.call(declared, [words])

    counts = call("ctpop", _WORDS, builder.bitcast(value, _WORDS))
    return call("vector.reduce.add", ir.IntType(64), counts)


def _binary(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if a == b == _vector else None)
    lower_builtin(function, _VectorType, _VectorType)(
        lambda _, builder, __, values: emit(builder, *values)
    )


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: _mask(builder, builder.fcmp_ordered(sign, a, b))


def _magnitude(_: Any, builder: Any, __: Any, values: Any) -> Any:
    unsigned = builder.and_(builder.bitcast(values[0], _WORDS), _WORDS([2**63 - 1] * LANES))
    return builder.bitcast(unsigned, _VECTOR)


_binary(operator.add, _vector, partial(ir.IRBuilder.fadd, flags=_FUSE))
_binary(operator.sub, _vector, ir.IRBuilder.fsub)
_binary(operator.mul, _vector, partial(ir.IRBuilder.fmul, flags=_FUSE))
_binary(operator.truediv, _vector, ir.IRBuilder.fdiv)
_binary(operator.gt, types.int64, _comparison(">"))
_binary(operator.le, types.int64, _comparison("<="))
_binary(operator.eq, types.int64, _comparison("=="))
_binary(operator.ne, types.int64, _comparison("!="))
type_callable(abs)(lambda _: lambda a: _vector if a == _vector else None)
lower_builtin(abs, _VectorType)(_magnitude)
