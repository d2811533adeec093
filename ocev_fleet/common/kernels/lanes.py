"""Sixteen floats as one value, so that a kernel handles sixteen levels of charge at a time.

Bands are a few dozen levels wide, too short for the compiler's loop vectoriser, whose set-up and
remainder would take most of the time. These are LLVM's portable vectors: they become AVX-512, AVX2
or NEON as the machine allows. Nothing here checks bounds.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ocev_fleet.common.kernels.compile import helper

WIDTH = 16
_CACHE_LINE = 64  # bytes
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)
# Added to this float, a whole number lands in the low bits. That is quicker than converting it.
_IN_LOW_BITS = _FLOATS([1.5 * 2**52] * WIDTH)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


lanes = _Lanes("lanes")


def _splat(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    one = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, _INTS(None))


def _address(context: Any, builder: Any, signature: Any, array: Any, at: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _FLOATS.as_pointer())


@intrinsic
def zeros(typing: Any) -> Any:
    return lanes(), lambda *context: _FLOATS(None)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """array[at : at + WIDTH]"""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, *args), align=8)

    return lanes(array, types.int64), code


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """array[at : at + WIDTH] = value"""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, *args[:2])
        builder.store(_splat(builder, args[2]), address, align=8)

    return types.void(array, types.int64, value), code


@intrinsic
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """Ask for array[at : at + WIDTH] to be brought into the cache. `at` may be out of bounds."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = builder.bitcast(_address(context, builder, signature, *args), byte)
        for line in range(0, 8 * WIDTH, _CACHE_LINE):
            # To read, into the second-level cache, as data.
            builder.call(function, [builder.gep(first, [word(line)]), word(0), word(2), word(1)])

    return types.void(array, types.int64), code


@intrinsic
def keep(typing: Any, value: Any, low: Any, high: Any, other: Any) -> Any:
    """`value` in the lanes low ≤ lane < high, and `other` in the rest."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, low, high, other = (_splat(builder, arg) for arg in args)
        # As floats, since AVX2 would have to widen each mask that it got from narrower numbers.
        lane = _FLOATS([float(k) for k in range(WIDTH)])
        value = builder.select(builder.fcmp_ordered(">=", lane, low), value, other)
        return builder.select(builder.fcmp_ordered("<", lane, high), value, other)

    return lanes(value, types.float64, types.float64, types.float64), code


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for half in (1 << bit for bit in reversed(range(WIDTH.bit_length() - 1))):
            swapped = builder.shuffle_vector(value, value, _INTS([k ^ half for k in range(WIDTH)]))
            value = builder.fadd(value, swapped)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(lanes), code


@intrinsic
def span(typing: Any, value: Any, least: Any) -> Any:
    """The first lane that is at least `least`, and the one after the last; (WIDTH, 0) if none."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">=", args[0], _splat(builder, args[1]))
        bits, long = builder.bitcast(above, ir.IntType(WIDTH)), ir.IntType(64)
        before, after = (
            builder.zext(count(bits, ir.IntType(1)(0)), long)
            for count in (builder.cttz, builder.ctlz)
        )
        ends = before, builder.sub(long(WIDTH), after)
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.int64, 2)(lanes, types.float64), code


def _lanewise(build: Callable[..., Any]) -> Any:
    """An operation on two values, each of them lanes or a float."""

    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, *(_splat(builder, arg) for arg in args))

        return lanes(*(lanes if x == lanes else types.float64 for x in (a, b))), code

    return operation


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    operation = _lanewise(lambda ir, a, b: getattr(ir, instruction)(a, b, flags=["contract"]))

    def implement(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return operation(a, b)

        return apply if lanes in (a, b) else None

    for symbol in symbols:
        overload(symbol)(implement)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")


def _round(builder: Any, value: Any, _: Any) -> Any:
    rint = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.rint.v{WIDTH}f64"
    )
    return builder.call(rint, [value])


def _times_power_of_two(builder: Any, value: Any, power: Any) -> Any:
    whole = builder.bitcast(builder.fadd(power, _IN_LOW_BITS), _BITS)
    shift = builder.shl(whole, _BITS([52] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(value, _BITS), shift), _FLOATS)


def _binary_exponent(builder: Any, value: Any, _: Any) -> Any:
    field = builder.lshr(builder.bitcast(value, _BITS), _BITS([52] * WIDTH))
    whole = builder.add(
        builder.sub(field, _BITS([1023] * WIDTH)), builder.bitcast(_IN_LOW_BITS, _BITS)
    )
    return builder.fsub(builder.bitcast(whole, _FLOATS), _IN_LOW_BITS)


maximum = _lanewise(lambda ir, a, b: ir.select(ir.fcmp_ordered(">", a, b), a, b))
_unless_negative = _lanewise(
    lambda ir, a, sign: ir.select(ir.fcmp_ordered(">", sign, _FLOATS(None)), a, _FLOATS(None))
)
_rint, _ldexp, _logb = map(_lanewise, (_round, _times_power_of_two, _binary_exponent))

_LN2, _ROOT2 = math.log(2), math.sqrt(2)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(17, 0, -2))


@helper
def exp(x: Any) -> Any:
    """e^x for x below 700, to about 1e-14. Anything below −700 counts as −700."""
    x = maximum(x, -700.0)
    power = _rint(x * (1 / _LN2), 0.0)
    rest = x - power * _LN2
    series = rest * (_EXP_SERIES[0] / 12) + _EXP_SERIES[0]
    for coefficient in _EXP_SERIES[1:]:
        series = series * rest + coefficient
    return _ldexp(series, power)


@helper
def share(x: Any) -> Any:
    """e^x, but 0 where no sum with 1 would notice it. Products of such would be slow subnormals."""
    return _unless_negative(exp(x), x + 60.0)


@helper
def log(x: Any) -> Any:
    """ln x for positive x, to about 1e-15."""
    power = _logb(x * _ROOT2, 0.0)
    near_one = _ldexp(x, 0.0 - power)
    z = (near_one - 1.0) / (near_one + 1.0)
    series = z * z * _ATANH_SERIES[0] + _ATANH_SERIES[1]
    for coefficient in _ATANH_SERIES[2:]:
        series = series * (z * z) + coefficient
    return series * z + power * _LN2
