"""A numba type that holds one number from each of `WIDTH` replications.

The ridge problems are too small to fill a processor's vector registers one at a time, so their
kernels solve `WIDTH` at once, written as if for one. Every lane runs the same instructions and
none reads another, so a result does not depend on its neighbours or its place in the batch.

Lanes take + - * /, and < <= (which give a mask, combined with & and |). A scalar is broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numba.np.arrayobj import populate_array

WIDTH = 16


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.llvm = ir.VectorType(element, WIDTH)
        super().__init__(f"lanes({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_LANES, _MASK = _Vector(ir.DoubleType()), _Vector(ir.IntType(1))
_INDEX = ir.IntType(32)


def _primitive(result: Any, target: Any = None) -> Callable[[Any], Any]:
    """Let kernels call the decorated function, or the operator `target`, which emits LLVM code.

    It is given numba's context, the builder and the arguments, with floats turned into lanes.
    `result` is the type of what it returns, or a function from the arguments' types to that.
    """

    def register(emit: Any) -> Any:
        class Typing(AbstractTemplate):
            key = target or emit

            def generic(self, kinds: Any, keywords: Any) -> Any:
                if target is not None and not any(isinstance(kind, _Vector) for kind in kinds):
                    return None  # the operator's ordinary meaning
                kinds = [types.unliteral(kind) for kind in kinds]
                return (result if isinstance(result, types.Type) else result(*kinds))(*kinds)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            values = [
                _operand(context, builder, kind, value)
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return emit(context, builder, *values)

        infer_global(Typing.key, types.Function(Typing))
        if target is None:
            lower_builtin(emit, types.VarArg(types.Any))(lower)
        else:
            for pair in (_Vector, _Vector), (_Vector, types.float64), (types.float64, _Vector):
                lower_builtin(target, *pair)(lower)
        return emit

    return register


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value)
    return _join(builder, [value] * WIDTH) if kind == types.float64 else value


def _join(builder: Any, scalars: list[Any]) -> Any:
    vector = _LANES.llvm(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def _call(builder: Any, name: str, x: Any) -> Any:
    kind = ir.FunctionType(x.type, [x.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [x])


def _addresses(builder: Any, matrix: Any, first: Any, column: Any) -> list[Any]:
    """Pointers to matrix[first + lane, column]. Lanes past the end repeat the last row."""
    rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
    last = builder.sub(rows, rows.type(1))
    pointers = []
    for lane in range(WIDTH):
        row = builder.add(first, first.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        pointers.append(builder.gep(matrix.data, [builder.add(builder.mul(row, columns), column)]))
    return pointers


def _define_operators() -> None:
    def define(targets: list[Any], result: Any, instruction: str, *leading: str) -> None:
        for target in targets:
            _primitive(result, target)(
                lambda _, builder, x, y: getattr(builder, instruction)(*leading, x, y)
            )

    define([operator.add, operator.iadd], _LANES, "fadd")
    define([operator.sub, operator.isub], _LANES, "fsub")
    define([operator.mul], _LANES, "fmul")
    define([operator.truediv], _LANES, "fdiv")
    define([operator.lt], _MASK, "fcmp_ordered", "<")
    define([operator.le], _MASK, "fcmp_ordered", "<=")
    define([operator.and_], _MASK, "and_")
    define([operator.or_], _MASK, "or_")


_define_operators()


@_primitive(_LANES)
def spread(context: Any, builder: Any, x: Any) -> Any:
    """spread(x): the float x in every lane."""
    return x


@_primitive(_LANES)
def sqrt(context: Any, builder: Any, x: Any) -> Any:
    return _call(builder, "sqrt", x)


@_primitive(_LANES)
def log(context: Any, builder: Any, x: Any) -> Any:
    return _call(builder, "log", x)


@_primitive(_LANES)
def absolute(context: Any, builder: Any, x: Any) -> Any:
    return _call(builder, "fabs", x)


@_primitive(_LANES)
def where(context: Any, builder: Any, mask: Any, x: Any, y: Any) -> Any:
    """where(mask, x, y), as in NumPy."""
    return builder.select(mask, x, y)


@_primitive(types.boolean)
def any_lane(context: Any, builder: Any, mask: Any) -> Any:
    """any_lane(mask): whether the mask holds somewhere."""
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_primitive(_LANES)
def gather(context: Any, builder: Any, matrix: Any, first: Any, column: Any) -> Any:
    """gather(matrix, first, column): matrix[first : first + WIDTH, column], of a C matrix."""
    return _join(builder, [builder.load(at) for at in _addresses(builder, matrix, first, column)])


@_primitive(types.none)
def scatter(context: Any, builder: Any, matrix: Any, first: Any, column: Any, x: Any) -> Any:
    """scatter(matrix, first, column, x): write where `gather` reads."""
    for lane, at in enumerate(_addresses(builder, matrix, first, column)):
        builder.store(builder.extract_element(x, _INDEX(lane)), at)
    return context.get_dummy_value()


@_primitive(lambda shape: types.Array(_LANES, len(shape), "C"))
def zeros(context: Any, builder: Any, shape: Any) -> Any:
    """zeros(shape): a new array of lanes; `shape` is a tuple."""
    sizes = cgutils.unpack_tuple(builder, shape)
    item = context.get_constant(types.intp, 8 * WIDTH)
    strides = [item]
    for size in reversed(sizes):
        strides.insert(0, builder.mul(strides[0], size))
    memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * WIDTH)
    array = context.make_array(types.Array(_LANES, len(sizes), "C"))(context, builder)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
    cgutils.memset(builder, data, strides[0], 0)
    populate_array(array, data, sizes, strides[1:], item, memory)
    return array._getvalue()


@_primitive(types.Array(types.float64, 2, "C"))
def by_lane(context: Any, builder: Any, lanes: Any) -> Any:
    """by_lane(lanes): an array of lanes seen as floats, (lanes.size, WIDTH), sharing its memory."""
    view = context.make_array(types.Array(types.float64, 2, "C"))(context, builder)
    width, item = (context.get_constant(types.intp, number) for number in (WIDTH, 8))
    data = builder.bitcast(lanes.data, view.data.type)
    populate_array(view, data, [lanes.nitems, width], [lanes.itemsize, item], item, lanes.meminfo)
    context.nrt.incref(builder, types.Array(types.float64, 2, "C"), view._getvalue())
    return view._getvalue()
