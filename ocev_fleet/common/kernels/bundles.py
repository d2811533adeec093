"""Named tuples that kernels hand to one another by their address.

Numba passes a tuple as all the fields of all its arrays, which is over a hundred words for each
call in a day's search. That is slow to compile, and to run.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numba
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_Class = TypeVar("_Class", bound=type)


def bundle(named_tuple: _Class) -> _Class:
    """Kernels may read its fields by name, and pass it on. They cannot make or return one."""

    @typeof_impl.register(named_tuple)
    def _(value: Any, context: Any) -> _Address:
        return _Address(types.BaseTuple.from_types([*map(numba.typeof, value)], named_tuple))

    return named_tuple


class _Address(types.Type):
    def __init__(self, of: Any) -> None:
        self.of = of
        super().__init__(f"&{of}")


@register_model(_Address)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.of).get_value_type().as_pointer())


@unbox(_Address)
def _from_python(kind: _Address, value: Any, c: Any) -> Any:
    native = c.unbox(kind.of, value)
    address = cgutils.alloca_once_value(c.builder, native.value)
    return NativeValue(address, native.is_error, native.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return dict(zip(kind.of.fields, kind.of, strict=True)).get(name)


@lower_getattr_generic(_Address)
def _field(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.of.fields.index(name)))
