"""Explicit SIMD for Numba, whose own vectoriser gives up on loops as short as these networks' are.

A `Lanes` value is an LLVM vector of 8 doubles or 32 floats, which LLVM splits over whatever registers the processor
has. Arithmetic works on it as on a number, and a number beside it is broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

DOUBLES, FLOATS = 8, 32
_FUSE = ("contract",)


def padded(size: int, lanes: int = DOUBLES) -> int:
    return -(-size // lanes) * lanes


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, DOUBLES if dtype == types.float64 else FLOATS
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Vector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _indices(values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), list(values))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _indices([0] * lanes.count))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(element, context.get_value_type(Lanes(kind.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The lanes that start `offset` elements into a contiguous array, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return Lanes(array.dtype)(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _broadcast(context, builder, args[2], value, Lanes(array.dtype))
        builder.store(lanes, _address(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), build


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number in every lane. Lanes pass unchanged."""
    lanes = value if isinstance(value, Lanes) else Lanes(value)
    return lanes(value), lambda context, builder, _, args: _broadcast(context, builder, args[0], value, lanes)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, count = args[0], lanes.count
        while count := count // 2:
            halves = (builder.shuffle_vector(vector, vector, _indices(range(k, k + count))) for k in (0, count))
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


at_most, at_least = _elementwise(_choose("<")), _elementwise(_choose(">"))  # a NaN in the first argument stays
exceeds = _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))  # 1 or 0


def _define(operators: tuple[Callable, ...], instruction: str) -> None:
    operation = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))

    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares signatures)
        return (lambda a, b: operation(a, b)) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
