"""The few operations that numba does not offer, written in LLVM's own terms."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.types.containers import BaseNamedTuple
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

LANES = 8

_SAME_WIDTH = {
    types.float32: types.int32,
    types.int32: types.float32,
    types.float64: types.int64,
    types.int64: types.float64,
}


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """The bits of a float as a signed integer of its width, or the reverse."""
    target = _SAME_WIDTH[value]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(value), generate


@intrinsic
def add_lanes(_: Any, totals: Any, total_at: Any, terms: Any, term_at: Any) -> Any:
    """Add LANES float32 terms to LANES float64 totals. Positions are flat, in C-ordered arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(position: int, element: Any) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            start = builder.gep(array.data, [arguments[position + 1]])
            return builder.bitcast(start, ir.VectorType(element, LANES).as_pointer())

        wide = ir.VectorType(ir.DoubleType(), LANES)
        target = lanes(0, ir.DoubleType())
        addend = builder.fpext(builder.load(lanes(2, ir.FloatType()), align=4), wide)
        builder.store(builder.fadd(builder.load(target, align=8), addend), target, align=8)
        return context.get_dummy_value()

    return types.void(totals, types.intp, terms, types.intp), generate


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    def field(self, name: str) -> Any:
        member = self.target[self.target.fields.index(name)]
        return Reference(member) if isinstance(member, BaseNamedTuple) else member

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return f"ref_{self.target.instance_class.__name__}", ()


register_model(Reference)(models.OpaqueModel)


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(Reference)
def load_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    member = cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), Reference):
        return builder.bitcast(member, cgutils.voidptr_t)
    return impl_ret_borrowed(context, builder, reference.field(name), builder.load(member))


@intrinsic
def by_reference(_: Any, named_tuple: Any) -> Any:
    """A pointer that reads like the named tuple, valid until the calling kernel returns.

    numba passes a tuple as its separate words, hundreds for a sampler's state, which slows
    both the calls and their compilation.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return Reference(named_tuple)(named_tuple), generate
