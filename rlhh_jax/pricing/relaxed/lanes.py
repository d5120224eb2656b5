"""Operations on eight words at a time, and on single bits, that Numba does not offer.

Numba vectorises no loop that may end early, so these spell the vectors out for LLVM.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

# A search may read this many words past the end of a list.
LANES = 8
_WORDS = ir.VectorType(ir.IntType(64), LANES)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_WORDS, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _load(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.load(builder.bitcast(builder.gep(data, [start]), _WORDS.as_pointer()), align=8)


def _equal_lanes(builder: Any, left: Any, right: Any) -> Any:
    lanes = builder.bitcast(builder.icmp_signed("==", left, right), ir.IntType(LANES))
    return builder.zext(lanes, ir.IntType(64))


def _typed_compare(_: Any, words: Any, start: Any, base: Any, sign: Any, guards: Any) -> Any:
    """Bit k tells whether `base + sign * words[start + k]` has all `guards` set. `sign` is a constant 1 or -1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        loaded = _load(context, builder, signature.args[0], *arguments[:2])
        bases, signs, all_guards = (_spread(builder, each) for each in arguments[2:])
        left = builder.and_(builder.add(bases, builder.mul(signs, loaded)), all_guards)
        return _equal_lanes(builder, left, all_guards)

    return types.int64(words, *[types.int64] * 4), generate


def _typed_fitting(_: Any, used: Any, bits: Any, start: Any, room: Any, guards: Any, barred: Any) -> Any:
    """Bit k tells whether `room - used[start + k]` has all `guards` set, and `bits[start + k]` none of `barred`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        all_used, all_bits = (
            _load(context, builder, signature.args[index], arguments[index], arguments[2]) for index in (0, 1)
        )
        rooms, all_guards, all_barred = (_spread(builder, each) for each in arguments[3:])
        lacking = builder.and_(builder.not_(builder.sub(rooms, all_used)), all_guards)
        faults = builder.or_(lacking, builder.and_(all_bits, all_barred))
        return _equal_lanes(builder, faults, ir.Constant(_WORDS, None))

    return types.int64(used, bits, *[types.int64] * 4), generate


def _typed_lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(given[0], ir.IntType(1)(1))


def _typed_zeros_on_top(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctlz(given[0], ir.IntType(1)(1))


compare: Any = extending.intrinsic(_typed_compare)
fitting: Any = extending.intrinsic(_typed_fitting)
lowest_bit: Any = extending.intrinsic(_typed_lowest_bit)
zeros_on_top: Any = extending.intrinsic(_typed_zeros_on_top)
