"""Short vectors of doubles as values in numba kernels.

Points and velocities are four lanes wide: (x, y, z, 0). `+ - * /` work lane by lane, with
scalars too, and `v[i]` reads a lane. LLVM maps them onto whatever SIMD the processor has.

Written in plain numba, a tricubic interpolation takes 4.6 times as long, and finding a point in a
moving hexahedron 1.1 times (`tools/benchmark layers`).
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from .jit import inline

Vec = Any  # How kernels annotate a vector: it exists only in compiled code.

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"lma_vector{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.width))


def _instruction(definition: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _pick(builder: Any, first: Any, lanes: Iterable[int]) -> Any:
    """Lanes of `first`; an index equal to its width picks zero."""
    mask = [_INT(lane) for lane in lanes]
    indices = ir.Constant(ir.VectorType(_INT, len(mask)), mask)
    return builder.shuffle_vector(first, ir.Constant(first.type, None), indices)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with scalars repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _Vector):
            scalar = context.cast(builder, value, kind, types.float64)
            single = ir.Constant(ir.VectorType(_DOUBLE, 1), None)
            single = builder.insert_element(single, scalar, _INT(0))
            value = _pick(builder, single, [0] * signature.return_type.width)
        vectors.append(value)
    return vectors


def _define_arithmetic(operators: Iterable[Any], opcode: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, _Vector)), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, opcode)(*operands, flags=("contract",))

    for function in operators:
        type_callable(function)(lambda context: result_type)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(emit)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv,), "fdiv")


@type_callable(operator.getitem)
def _lane_type(context: Any) -> Any:
    return lambda vector, lane: types.float64 if isinstance(vector, _Vector) else None


@lower_builtin(operator.getitem, _Vector, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


def _define_choice(comparison: str) -> Any:
    def choice(typing: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = _operands(context, builder, signature, values)
            return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

        return first(first, second), emit

    return _instruction(choice)


# Lane by lane; each gives its second argument where either is NaN.
minimum, maximum = _define_choice("<"), _define_choice(">")


@_instruction
def floor(typing: Any, v: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{v.width}f64")
        return builder.call(function, values)

    return v(v), emit


@_instruction
def or_else(typing: Any, first: Any, second: Any) -> Any:
    """`first`, with its NaN lanes taken from `second`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("==", a, a), a, b)

    return first(first, second), emit


@_instruction
def vector(typing: Any, lanes: Any) -> Any:
    """A vector from a tuple of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(ir.VectorType(_DOUBLE, len(lanes)), None)
        for i, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
            value = context.cast(builder, value, lanes[i], types.float64)
            result = builder.insert_element(result, value, _INT(i))
        return result

    return _Vector(len(lanes))(lanes), emit


@overload(len, strict=False)
def _width(v: Any) -> Any:
    if isinstance(v, _Vector):
        width = v.width
        return lambda v: width
    return None


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: int) -> Any:
    memory, kind = values[0], signature.args[0]
    if isinstance(kind, types.Array):
        memory = context.make_array(kind)(context, builder, memory).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = builder.gep(memory, [offset], inbounds=True)
    return builder.bitcast(pointer, ir.VectorType(_DOUBLE, lanes).as_pointer())


def _holds_doubles(memory: Any) -> bool:
    return memory.dtype == types.float64 and getattr(memory, "layout", "C") == "C"


@_instruction
def load(typing: Any, memory: Any, offset: Any, like: Any) -> Any:
    """As many doubles as `like` has lanes, from a flat offset. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, like.width), align=8)

    return (like(memory, offset, like), emit) if _holds_doubles(memory) else None


@_instruction
def store(typing: Any, memory: Any, offset: Any, v: Any) -> Any:
    """Write a vector at a flat offset. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, v.width), align=8)
        return context.get_dummy_value()

    return (types.none(memory, offset, v), emit) if _holds_doubles(memory) else None


@_instruction
def prefetch(typing: Any, memory: Any, offset: Any) -> Any:
    """Ask for a flat offset's cache line ahead of its use. Any offset is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.none(memory, types.intp), emit


def _define_scratch(kind: Any) -> Any:
    def allocate(typing: Any, count: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            memory = cgutils.alloca_once(builder, context.get_data_type(kind), count.literal_value)
            memory.align = 64
            return memory

        return types.CPointer(kind)(count), emit

    return _instruction(allocate)


# Room for a constant number of values on the stack.
scratch, integer_scratch = _define_scratch(types.float64), _define_scratch(types.int64)


@_instruction
def offset_by(typing: Any, memory: Any, offset: Any) -> Any:
    """The part of some scratch memory that starts at an offset."""
    return memory(memory, types.intp), lambda _, b, s, x: b.gep(x[0], [x[1]], inbounds=True)


@_instruction
def as_integers(typing: Any, memory: Any) -> Any:
    """The same scratch memory, for places in it that hold integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(memory), emit


def _define_shuffle(lanes: Callable[[int, int], list[int]]) -> Any:
    def shuffle(typing: Any, v: Any, constant: Any) -> Any:
        if not isinstance(constant, types.IntegerLiteral):
            return None
        picked = lanes(v.width, constant.literal_value)
        return _Vector(len(picked))(v, constant), lambda _, b, s, x: _pick(b, x[0], picked)

    return _instruction(shuffle)


# spread((a, b), 2) is (a, a, b, b); tile((a, b), 4) is (a, b, a, b); rotate((a, b, c), 1) is
# (b, c, a); cycle((x, y, z, 0), 1) is (y, z, x, 0); resize cuts lanes off or adds zeros.
spread = _define_shuffle(lambda n, times: [i // times for i in range(n * times)])
tile = _define_shuffle(lambda n, to: [i % n for i in range(to)])
rotate = _define_shuffle(lambda n, by: [(i + by) % n for i in range(n)])
cycle = _define_shuffle(lambda n, by: [(i + by) % 3 for i in range(3)] + [3])
resize = _define_shuffle(lambda n, to: [min(i, n) for i in range(to)])


@_instruction
def fold(typing: Any, v: Any, to: Any) -> Any:
    """Add the halves of a vector until `to` lanes are left."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, lanes = values[0], v.width
        while lanes > to.literal_value:
            lanes //= 2
            low, high = (_pick(builder, total, range(i, i + lanes)) for i in (0, lanes))
            total = builder.fadd(low, high, flags=("contract",))
        return total

    return (_Vector(to.literal_value)(v, to), emit) if hasattr(to, "literal_value") else None


@inline
def vec(x: float, y: float, z: float) -> Vec:
    return vector((x, y, z, 0.0))


@inline
def zero() -> Vec:
    return vector((0.0, 0.0, 0.0, 0.0))


@inline
def row(memory: Any, i: int) -> Vec:
    """Row `i` of an array whose rows hold four doubles."""
    return load(memory, 4 * i, zero())


@inline
def set_row(memory: Any, i: int, v: Vec) -> None:
    store(memory, 4 * i, v)


@inline
def dot(a: Vec, b: Vec) -> float:
    return fold(a * b, 1)[0]


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return cycle(a * cycle(b, 1) - cycle(a, 1) * b, 1)


@inline
def absolute(v: Vec) -> Vec:
    return maximum(0.0 - v, v)


@inline
def largest(v: Vec) -> float:
    """The greatest of four lanes."""
    pairs = maximum(v, rotate(v, 2))
    return maximum(pairs, rotate(pairs, 1))[0]


@inline
def has_nan(v: Vec) -> bool:
    total = fold(v, 1)[0]
    return total != total
