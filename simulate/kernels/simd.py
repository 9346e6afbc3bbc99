"""Explicit LLVM vectors for numba: a population's values as one `Vector`, its spikes as one `Word`.

Arrays are addressed by *row*: the index of a run of `sizes.lanes` values, or of as many bits, in memory.
"""

from __future__ import annotations

import functools
import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    overload_attribute,
    register_model,
    type_callable,
    unbox,
)

from grsnn.model import fixedpoint

# Numba renews a kernel's cache only when its own file changes. As part of every signature, this renews it
# when anything that is compiled into the kernel does.
_FILES = [*sorted(Path(__file__).parent.glob("*.py")), Path(fixedpoint.__file__)]
_SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))

I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


def kernel(function: Callable[..., Any], inline: bool = False) -> Any:
    """Compile without the GIL or reference counts, on which threads would contend. Callers own all memory."""
    options = {"nogil": True, "_nrt": False, "error_model": "numpy", "forceinline": inline}
    if inline:
        return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


part = functools.partial(kernel, inline=True)


class KernelSizesType(types.Dummy):
    def __init__(self, lanes: int, slots: int) -> None:
        self.lanes, self.slots = lanes, slots
        super().__init__(f"KernelSizes({lanes}, {slots}, {_SOURCES})")


class KernelSizes:
    """The sizes that a kernel is compiled for, rounded up so that few versions are ever needed."""

    def __init__(self, neurons: int, longest_delay: int) -> None:
        self.lanes = next(size for size in (32, 64, 128) if size >= neurons)
        self.slots = next(size for size in (5, 9, 17, 64) if size > longest_delay)
        self.words = self.lanes // 32
        self._numba_type_ = KernelSizesType(self.lanes, self.slots)


class Vector(types.Type):
    def __init__(self, dtype: types.Type, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


class Word(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Word({lanes})")


register_model(KernelSizesType)(models.OpaqueModel)
unbox(KernelSizesType)(lambda _type, _object, c: NativeValue(c.context.get_dummy_value()))


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.lanes)
        )


@register_model(Word)
class _WordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Word) -> None:
        super().__init__(manager, kind, ir.IntType(kind.lanes))


def _constant_attribute(name: str) -> None:
    @overload_attribute(KernelSizesType, name, inline="always", strict=False)
    def attribute(sizes: Any) -> Any:
        value = getattr(sizes, name)
        return lambda sizes: value


_constant_attribute("lanes")
_constant_attribute("slots")


def _row_type(sizes: Any, array: Any) -> types.Type:
    return Word(sizes.lanes) if array.dtype == types.uint32 else Vector(array.dtype, sizes.lanes)


def _pointer(context: Any, builder: Any, array: Any, data: Any, row: Any, kind: types.Type) -> Any:
    start = (
        data if isinstance(array, types.CPointer) else context.make_array(array)(context, builder, data).data
    )
    row = builder.sext(row, I64) if row.type != I64 else row
    return builder.gep(builder.bitcast(start, context.get_value_type(kind).as_pointer()), [row])


def _spread(context: Any, builder: Any, value: Any, given: types.Type, wanted: Any) -> Any:
    """`value` as a vector of type `wanted`: a scalar goes to every lane."""
    if given == wanted:
        return value
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(I32, wanted.lanes), None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic that is overloaded on the type of its first argument."""
    first = arguments[0].type
    suffix = f"v{first.count}{first.element.intrinsic_name}" if isinstance(first, ir.VectorType) else first
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}"), arguments
    )


@intrinsic
def load(_: Any, sizes: Any, array: Any, row: Any) -> Any:
    """A row of a float32 or int32 array as a vector, or of a uint32 array as a word."""
    kind = _row_type(sizes, array)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values[1], values[2], kind), align=4)

    return kind(sizes, array, row), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, array, values[0], values[1], value), align=4)

    return types.void(array, row, value), emit


@intrinsic
def stream(_: Any, array: Any, row: Any, value: Any) -> Any:
    """`store` past the caches, for what is not read again soon. `array` must start on a cache line."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        stored = builder.store(
            values[2], _pointer(context, builder, array, values[0], values[1], value), align=64
        )
        stored.set_metadata("nontemporal", builder.module.add_metadata([I32(1)]))

    return types.void(array, row, value), emit


@intrinsic
def prefetch(_: Any, sizes: Any, array: Any, row: Any) -> Any:
    """Start to bring a row into the cache. The row need not exist."""
    kind = _row_type(sizes, array)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        start = _pointer(context, builder, array, values[1], values[2], kind)
        start = builder.bitcast(start, cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [start.type, I32, I32, I32])
        hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        for offset in range(0, 1 if isinstance(kind, Word) else 4 * sizes.lanes, 64):
            builder.call(hint, [builder.gep(start, [I64(offset)]), I32(0), I32(3), I32(1)])

    return types.void(sizes, array, row), emit


@intrinsic
def registers(_: Any, sizes: Any) -> Any:
    """One local float vector per delay slot. Loops over the slots unroll, so these stay in registers."""
    kind = types.CPointer(types.float32)

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        vectors = ir.ArrayType(ir.VectorType(ir.FloatType(), sizes.lanes), sizes.slots)
        return builder.bitcast(cgutils.alloca_once(builder, vectors), context.get_value_type(kind))

    return kind(sizes), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """One element of a contiguous array, by its position in memory."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values[0], values[1], array.dtype))

    return array.dtype(array, index), emit


@intrinsic
def zero(_: Any, sizes: Any, array: Any) -> Any:
    """Zeros of the type that `load` gives for `array`."""
    kind = _row_type(sizes, array)
    return kind(sizes, array), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


def _operator(symbol: Any, on_floats: Any, on_integers: Any, result: Any = None) -> None:
    """Teach `symbol` two operands, one of which may be a scalar. Each action takes (builder, a, b)."""

    def typer(a: Any, b: Any) -> Any:
        kind = a if isinstance(a, Vector | Word) else b
        if not isinstance(kind, Vector | Word):
            return None
        return result(kind.lanes) if result else kind

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, Vector | Word))
        operands = (
            _spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True)
        )
        value = (on_floats if getattr(kind, "dtype", None) == types.float32 else on_integers)(
            builder, *operands
        )
        return builder.bitcast(value, ir.IntType(kind.lanes)) if result else value

    type_callable(symbol)(lambda _: typer)
    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector), (Word, Word)):
        lower_builtin(symbol, *pair)(emit)


def _comparison(symbol: Any, sign: str) -> None:
    _operator(
        symbol, lambda b, x, y: b.fcmp_ordered(sign, x, y), lambda b, x, y: b.icmp_signed(sign, x, y), Word
    )


_B = ir.IRBuilder
_operator(operator.add, _B.fadd, _B.add)
_operator(operator.sub, _B.fsub, _B.sub)
_operator(operator.mul, _B.fmul, _B.mul)
_operator(operator.truediv, _B.fdiv, None)
_operator(operator.lshift, None, _B.shl)
_operator(operator.rshift, None, _B.ashr)
_operator(operator.and_, None, _B.and_)
_operator(operator.or_, None, _B.or_)
_operator(operator.xor, None, _B.xor)
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")


def _choice(sign: str) -> Callable[[Any, Any], Any]:
    def choose(a: Any, b: Any) -> Any:
        raise TypeError("for use inside kernels only")

    _operator(
        choose,
        lambda b, x, y: b.select(b.fcmp_ordered(sign, x, y), x, y),
        lambda b, x, y: b.select(b.icmp_signed(sign, x, y), x, y),
    )
    return choose


larger, smaller = _choice(">"), _choice("<")


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, where `a` is a vector."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        x, y, z = (_spread(context, builder, *pair, a) for pair in zip(values, (a, b, c), strict=True))
        if a.dtype == types.float32:
            return _call(builder, "llvm.fmuladd", x.type, x, y, z)
        return builder.add(builder.mul(x, y), z)

    return a(a, b, c), emit


@intrinsic
def where(_: Any, word: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes whose bit is set and `b` in the others. One of the two may be a scalar."""
    kind = a if isinstance(a, Vector) else b

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = builder.bitcast(values[0], ir.VectorType(I1, word.lanes))
        chosen = (_spread(context, builder, *pair, kind) for pair in zip(values[1:], (a, b), strict=True))
        return builder.select(mask, *chosen)

    return kind(word, a, b), emit


@intrinsic
def ones(_: Any, word: Any) -> Any:
    """The number of set bits."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.trunc(_call(builder, "llvm.ctpop", values[0].type, values[0]), I32), I64)

    return types.int64(word), emit


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The lane of the lowest set bit, and the word without it."""
    kind = types.Tuple([types.int64, word])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (bits,) = values
        lane = builder.zext(builder.trunc(_call(builder, "llvm.cttz", bits.type, bits, I1(0)), I32), I64)
        return context.make_tuple(builder, kind, [lane, builder.and_(bits, builder.sub(bits, bits.type(1)))])

    return kind(word), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a float vector's lanes, added as a fixed tree."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        (value,), half = values, vector.lanes // 2
        while half:
            picks = (ir.VectorType(I32, half)(list(range(at, at + half))) for at in (0, half))
            value, half = (
                builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks)),
                half // 2,
            )
        return builder.extract_element(value, I32(0))

    return types.float32(vector), emit


def _conversion(name: str, dtype: types.Type, action: Any) -> Any:
    def typer(_: Any, vector: Any) -> Any:
        kind = Vector(dtype, vector.lanes)
        return kind(vector), lambda context, builder, _, values: action(
            builder, values[0], context.get_value_type(kind)
        )

    typer.__name__ = name
    return intrinsic(typer)


to_float = _conversion("to_float", types.float32, _B.sitofp)
truncate = _conversion("truncate", types.int32, _B.fptosi)
float_from_bits = _conversion("float_from_bits", types.float32, _B.bitcast)


@part
def magnitude(x: Any) -> Any:
    return larger(x, 0 - x)


@part
def multiply(
    sizes: Any, out: Any, a: Any, row_step: int, depth_step: int, b: Any, rows: int, depth: int
) -> None:
    """out[r] += sum over k < depth of a[r * row_step + k * depth_step] * b[k], for rows of `out` and `b`.

    Rows go four at a time, so `out` and `a` must have room up to the next multiple of four. A row's
    result does not depend on its neighbours, which is what makes incremental inference exact.
    """
    for r in range(0, rows, 4):
        s0, s1 = load(sizes, out, r), load(sizes, out, r + 1)
        s2, s3 = load(sizes, out, r + 2), load(sizes, out, r + 3)
        for k in range(depth):
            column, at = load(sizes, b, k), r * row_step + k * depth_step
            s0 = fma(column, item(a, at), s0)
            s1 = fma(column, item(a, at + row_step), s1)
            s2 = fma(column, item(a, at + 2 * row_step), s2)
            s3 = fma(column, item(a, at + 3 * row_step), s3)
        store(out, r, s0)
        store(out, r + 1, s1)
        store(out, r + 2, s2)
        store(out, r + 3, s3)
