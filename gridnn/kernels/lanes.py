"""Explicit SIMD for Numba, whose own vectoriser gives up on loops as short as these networks' are.

A `Lanes` value is an LLVM vector, which LLVM splits over whatever registers the processor has. Arithmetic works on it
as on a number, and a number beside it is broadcast. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

DOUBLES = 8
_FUSE = ("contract",)
_INT = ir.IntType(32)


def padded(size: int, lanes: int = DOUBLES) -> int:
    return -(-size // lanes) * lanes


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no run of lanes straddles two."""
    spare: np.ndarray = np.zeros(math.prod(shape) + 16, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][: len(spare) - 16].reshape(shape)


def aligned_together(shapes: list[tuple[int, ...]]) -> list[np.ndarray]:
    """An `aligned` array of each shape, for the price of one."""
    places, end = _places(tuple(shapes))
    whole = aligned(end)
    return [whole[place].reshape(shape) for place, shape in zip(places, shapes, strict=True)]


@cache
def _places(shapes: tuple[tuple[int, ...], ...]) -> tuple[list[slice], int]:
    sizes = list(map(math.prod, shapes))
    *starts, end = accumulate(map(padded, sizes), initial=0)
    return [slice(start, start + size) for start, size in zip(starts, sizes, strict=True)], end


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = DOUBLES) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Vector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _integers(values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INT, len(values)), list(values))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _INT(0))
    return builder.shuffle_vector(first, empty, _integers([0] * lanes.count))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: Lanes) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(element, context.get_value_type(lanes).as_pointer())


@intrinsic
def zeros(typing: Any, array: Any, count: Any) -> Any:
    """So many lanes of zero, of the array's dtype. `count` must be a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = Lanes(array.dtype, count.literal_value)
    return lanes(array, count), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The `DOUBLES` lanes that start `offset` elements into a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], signature.return_type), align=4)

    return Lanes(array.dtype)(array, types.intp), build


@intrinsic
def run(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """Run number `index` of an array cut into runs as long as the lanes `like`; if that is a number, one element."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(like, Lanes):
            return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))
        return builder.load(builder.gep(_address(context, builder, array, args[0], _INT(0), like), [args[1]]), align=4)

    return (like if isinstance(like, Lanes) else array.dtype)(array, types.intp, like), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], lanes), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), build


@intrinsic
def size(typing: Any, lanes: Any) -> Any:
    return types.intp(lanes), lambda context, *_: context.get_constant(types.intp, lanes.count)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes, whose number is a power of two."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        count = lanes.count
        while count := count // 2:
            halves = (builder.shuffle_vector(vector, vector, _integers(range(k, k + count))) for k in (0, count))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, cgutils.int32_t(0))

    return lanes.dtype(lanes), build


def _elementwise(emit: Callable) -> Any:
    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        lanes = a if isinstance(a, Lanes) else b

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(
                builder, *(_broadcast(context, builder, *pair, lanes) for pair in zip(args, (a, b), strict=True))
            )

        return lanes(a, b), build

    return operation


def _choose(comparison: str) -> Callable:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _add_to_exponent(builder: Any, value: Any, whole: Any) -> Any:
    bits = ir.VectorType(_INT, value.type.count)
    exponent = builder.shl(builder.bitcast(whole, bits), _integers([23] * value.type.count))
    return builder.bitcast(builder.add(builder.bitcast(value, bits), exponent), value.type)


# A NaN in the first argument stays.
at_most = _elementwise(_choose("<"))
at_least = _elementwise(_choose(">"))
exceeds = _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))  # 1 or 0
fill = _elementwise(lambda builder, like, value: value)
doubled = _elementwise(_add_to_exponent)  # float32 times 2**n, where n stands in the last bits of the second argument


def _define(operators: tuple[Callable, ...], instruction: str) -> None:
    operation = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))

    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares signatures)
        return (lambda a, b: operation(a, b)) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True, "fastmath": False})(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
