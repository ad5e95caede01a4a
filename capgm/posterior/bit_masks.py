"""Operations on 64 draws at once, in LLVM's vector types, which it maps to whatever the processor has."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

WIDTH = 64


def _vector(bits: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), WIDTH)


def _starts(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each array replaced by the address of its first element."""
    return [
        context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


@intrinsic
def equal_bytes(_: Any, labels: Any, first: Any, second: Any) -> Any:
    """The mask of where two runs of 64 bytes agree. Positions are flat, in a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, *positions = _starts(context, builder, signature, arguments)
        runs = [builder.bitcast(builder.gep(start, [at]), _vector(8).as_pointer()) for at in positions]
        equal = builder.icmp_unsigned("==", *(builder.load(run, align=1) for run in runs))
        return builder.bitcast(equal, ir.IntType(WIDTH))

    return types.int64(labels, types.intp, types.intp), generate


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(
        arguments[0]
    )


@intrinsic
def masked_sums(_: Any, masks: Any, amounts: Any, count: Any, out: Any) -> Any:
    """Set `out[bit]` to the sum of the first `count` int32 amounts whose int64 mask has that bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        masks, amounts, count, out = _starts(context, builder, signature, arguments)
        zeros = ir.Constant(_vector(32), None)
        sums = cgutils.alloca_once(builder, _vector(32))
        builder.store(zeros, sums)
        with cgutils.for_range(builder, count) as loop:
            mask = builder.bitcast(builder.load(builder.gep(masks, [loop.index])), _vector(1))
            amount = builder.load(builder.gep(amounts, [loop.index]))
            spread = builder.shuffle_vector(
                builder.insert_element(zeros, amount, ir.IntType(32)(0)), zeros, zeros
            )
            before = builder.load(sums)
            builder.store(builder.select(mask, builder.add(before, spread), before), sums)
        builder.store(builder.load(sums), builder.bitcast(out, _vector(32).as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(masks, amounts, types.intp, out), generate
