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


fitting: Any = extending.intrinsic(_typed_fitting)
lowest_bit: Any = extending.intrinsic(_typed_lowest_bit)
