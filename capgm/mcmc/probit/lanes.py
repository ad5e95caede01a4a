"""Vector registers in kernels, for loops that are too short or too wide for the compiler to vectorise."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

# Results do not depend on the width, since nothing sums across lanes.
N_LANES = 16 if "+avx512f" in get_host_cpu_features() else 8
_VECTOR = ir.VectorType(ir.FloatType(), N_LANES)
N_DOUBLES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), N_DOUBLES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{N_LANES}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, at: int = 0, kind: Any = _VECTOR
) -> Any:
    """Argument `at` is an array, and the next a flat position in it."""
    array = context.make_array(signature.args[at])(context, builder, arguments[at])
    return builder.bitcast(builder.gep(array.data, [arguments[at + 1]]), kind.as_pointer())


def _add_scaled(builder: Any, total: Any, factor: Any, vector: Any) -> Any:
    kind = vector.type
    first = builder.insert_element(kind(ir.Undefined), factor, ir.IntType(32)(0))
    factors = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))
    name = f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}"
    fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
    return builder.call(fused, [factors, vector, total])


def _is_flat_float32(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """N_LANES values from a flat position in a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_Lanes()(array, types.intp), generate) if _is_flat_float32(array) else None


@intrinsic
def store(_: Any, array: Any, position: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes), generate) if _is_flat_float32(array) else None


@intrinsic
def add_scaled(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes, for a scalar factor."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _add_scaled(builder, *arguments)

    return total(total, types.float32, lanes), generate


@intrinsic
def add_scaled_doubles(_: Any, totals: Any, total_at: Any, terms: Any, term_at: Any, factor: Any) -> Any:
    """Add factor times N_DOUBLES terms to as many totals, at flat positions in C-ordered float64 arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, source = (_address(context, builder, signature, arguments, at, _DOUBLES) for at in (0, 2))
        total = _add_scaled(
            builder, builder.load(target, align=8), arguments[4], builder.load(source, align=8)
        )
        builder.store(total, target, align=8)
        return context.get_dummy_value()

    return types.void(totals, types.intp, terms, types.intp, types.float64), generate
