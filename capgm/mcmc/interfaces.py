"""Call kernels by address, so that a caller is compiled once whichever of several kernels it calls.

A sampler calls its family's kernels in this way. It is then the same machine code for all families,
and a fit compiles no family but its own.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, cast, get_args, get_origin, get_type_hints

import numpy as np
from numba.core import cgutils, types
from numba.core.types.containers import BaseNamedTuple, BaseTuple, NamedUniTuple
from numba.extending import intrinsic

from capgm.mcmc.compilation import Function
from capgm.mcmc.intrinsics import Reference, load_field

# A call by address needs the exact types of its arguments, and reads them from these annotations.
Floats = Annotated[np.ndarray, types.float64[::1]]
FloatTable = Annotated[np.ndarray, types.float64[:, ::1]]
Float32Table = Annotated[np.ndarray, types.float32[:, ::1]]
Integers = Annotated[np.ndarray, types.int64[::1]]
Counts = Annotated[np.ndarray, types.int32[::1]]
Places = Annotated[np.ndarray, types.uint32[::1]]
Labels = Annotated[np.ndarray, types.uint8[::1]]
Rng = Annotated[np.ndarray, types.uint64[::1]]

_PLAIN = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class Interface:
    """A set of declared kernels. The first argument of each has a field `kernels`, which `link` made.

    Named tuples are passed by reference.
    """

    def __init__(self) -> None:
        self._signatures: dict[str, Any] = {}

    def declare(self, stub: Function) -> Function:
        """Turn an annotated function with no body into one that kernels can call."""
        hints = {name: _passed_as(hint) for name, hint in get_type_hints(stub, include_extras=True).items()}
        place, signature = len(self._signatures), hints.pop("return")(*hints.values())
        self._signatures[stub.__name__] = signature

        def typing(*_: Any) -> Any:
            return signature, _call_by_address(stub.__name__, place)

        context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        parameters = [context, *inspect.signature(stub).parameters.values()]
        cast(Any, typing).__signature__ = inspect.Signature(parameters)
        typing.__name__, typing.__doc__ = stub.__name__, stub.__doc__
        return cast(Function, intrinsic(typing))

    def link(self, **kernels: Callable[..., Any]) -> np.ndarray:
        """Compile the kernels, each as the declared one of that name. The addresses hold in this process."""
        addresses = dict.fromkeys(self._signatures, 0)
        for name, kernel in cast(dict[str, Any], kernels).items():
            signature = self._signatures[name]
            if signature.args not in kernel.overloads:
                kernel.compile(signature.args)
            compiled = kernel.overloads[signature.args]
            if compiled.signature.return_type != signature.return_type:
                raise TypeError(f"{name} must return {signature.return_type}.")
            addresses[name] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        return np.array(list(addresses.values()), np.int64)


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if get_origin(hint) is tuple:
        return BaseTuple.from_types([_numba_type(member) for member in get_args(hint)])
    if hint in _PLAIN:
        return _PLAIN[hint]
    members = get_type_hints(hint, include_extras=True).values()
    return BaseTuple.from_types([_numba_type(member) for member in members], hint)


def _passed_as(hint: Any) -> Any:
    kind = _numba_type(hint)
    return Reference(kind) if isinstance(kind, BaseNamedTuple) else kind


def _call_by_address(name: str, place: int) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        owner, convention = signature.args[0], context.call_conv
        table = load_field(context, builder, owner, arguments[0], "kernels")
        addresses = context.make_array(owner.field("kernels"))(context, builder, table).data
        address = builder.load(cgutils.gep(builder, addresses, place))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
            convention.return_user_exc(builder, NotImplementedError, (f"No kernel was linked as {name}.",))
        shape = signature.return_type, signature.args
        callee = builder.inttoptr(address, convention.get_function_type(*shape).as_pointer())
        status, result = convention.call_function(builder, callee, *shape, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return generate


@intrinsic
def as_named(_: Any, kind: Any, values: Any) -> Any:
    """An array of floats as the named tuple `kind`, whose fields are in the array's order."""
    named = NamedUniTuple(types.float64, len(kind.instance_class._fields), kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        members = [builder.load(cgutils.gep(builder, start, place)) for place in range(named.count)]
        return context.make_tuple(builder, named, members)

    return named(kind, values), generate
