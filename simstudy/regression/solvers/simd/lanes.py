"""Lanes: a numba type that holds one number from each of `WIDTH` problems.

Small problems, such as the folds of a cross-validation, cannot fill a processor's vector
registers one at a time. So kernels solve `WIDTH` at once, written as if for one. Every lane runs
the same instructions, and LLVM splits them for processors with narrower registers.

Lanes take + - * /, and < <= > >= (which give a mask, combined with & and |). They are float64 or
float32; a scalar beside them is broadcast in their precision. Narrow lanes, from `narrow_zeros`,
hold half as many float64. All our intrinsics are in this file.
"""

import math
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
NARROW = 8  # where a loop keeps several sums, 16 lanes of each would not fit AVX2's registers
BLOCK = 8  # lanes in a `registers` array


class _Vector(types.Type):
    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.llvm, self.width = ir.VectorType(element, width), width
        self.size = width * (4 if element == ir.FloatType() else 8)  # bytes
        super().__init__(f"lanes({width} x {element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_DOUBLE, _SINGLE = _Vector(ir.DoubleType()), _Vector(ir.FloatType())
_NARROW = _Vector(ir.DoubleType(), NARROW)
_INDEX = ir.IntType(32)


def _lanes(*kinds: Any) -> _Vector:
    """The lanes that go with some arguments: narrow or float32 if any of them is, or holds such."""
    elements = [getattr(kind, "dtype", kind) for kind in kinds]
    if any(getattr(element, "width", None) == NARROW for element in elements):
        return _NARROW
    single = _SINGLE in elements or any(getattr(k, "dtype", None) == types.float32 for k in kinds)
    return _SINGLE if single else _DOUBLE


def _mask(*kinds: Any) -> _Vector:
    return _Vector(ir.IntType(1), _lanes(*kinds).width)


def _primitive(result: Any = _lanes, target: Any = None) -> Callable[[Any], Any]:
    """Let kernels call the decorated function, or the operator `target`, which emits LLVM code.

    It is given numba's context, the builder, the type of the lanes at hand and the arguments,
    with floats turned into lanes. `result` is its type, or a function of the arguments' types.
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
            lanes = _lanes(*signature.args)
            pairs = zip(signature.args, values, strict=True)
            return emit(
                context, builder, lanes, *(_operand(context, builder, lanes, *p) for p in pairs)
            )

        infer_global(Typing.key, types.Function(Typing))
        if target is None:
            lower_builtin(emit, types.VarArg(types.Any))(lower)
        else:
            for pair in (_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector):
                lower_builtin(target, *pair)(lower)
        return emit

    return register


def _operand(context: Any, builder: Any, lanes: _Vector, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value)
    if isinstance(kind, types.Float):
        return _join(builder, lanes, [_cast(builder, value, lanes.llvm.element)] * lanes.width)
    return value


def _cast(builder: Any, number: Any, kind: Any) -> Any:
    return (builder.fpext if kind == ir.DoubleType() else builder.fptrunc)(number, kind)


def _join(builder: Any, lanes: _Vector, scalars: list[Any]) -> Any:
    vector = lanes.llvm(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def _call(builder: Any, name: str, x: Any) -> Any:
    name = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(x.type, [x.type]), name
    )
    return builder.call(function, [x])


def _select(builder: Any, mask: Any, x: Any, y: Any) -> Any:
    """The fence keeps LLVM from turning `a[i] = where(mask, x, a[i])` into a masked store, which
    is many times slower on AMD's processors without AVX-512."""
    return _call(builder, "arithmetic.fence", builder.select(mask, x, y))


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


def _array(context: Any, builder: Any, lanes: _Vector, sizes: Any, on_stack: bool) -> Any:
    """A new array of lanes, filled with zeros."""
    strides = [context.get_constant(types.intp, lanes.size)]
    for size in reversed(sizes):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(types.Array(lanes, len(sizes), "C"))(context, builder)
    if on_stack:
        memory, data = None, cgutils.alloca_once(builder, ir.ArrayType(lanes.llvm, BLOCK))
    else:
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], lanes.size)
        data = context.nrt.meminfo_data(builder, memory)
    data = builder.bitcast(data, array.data.type)
    cgutils.memset(builder, data, strides[0], 0)
    populate_array(array, data, sizes, strides[1:], strides[-1], memory)
    return array._getvalue()


def _define_operators() -> None:
    def define(targets: list[Any], result: Any, instruction: str, *leading: str) -> None:
        for target in targets:
            _primitive(result, target)(
                lambda _, builder, lanes, x, y: getattr(builder, instruction)(*leading, x, y)
            )

    define([operator.add, operator.iadd], _lanes, "fadd")
    define([operator.sub, operator.isub], _lanes, "fsub")
    define([operator.mul], _lanes, "fmul")
    define([operator.truediv], _lanes, "fdiv")
    for sign, name in (("<", "lt"), ("<=", "le"), (">", "gt"), (">=", "ge")):
        define([getattr(operator, name)], _mask, "fcmp_ordered", sign)
    define([operator.and_], _mask, "and_")
    define([operator.or_], _mask, "or_")


_define_operators()


@_primitive()
def spread(context: Any, builder: Any, lanes: Any, x: Any, like: Any = None) -> Any:
    """spread(x[, like]): the float x in every lane, in the precision of `like`."""
    return x


@_primitive()
def sqrt(context: Any, builder: Any, lanes: Any, x: Any) -> Any:
    return _call(builder, "sqrt", x)


@_primitive()
def log(context: Any, builder: Any, lanes: Any, x: Any) -> Any:
    return _call(builder, "log", x)


@_primitive()
def absolute(context: Any, builder: Any, lanes: Any, x: Any) -> Any:
    return _call(builder, "fabs", x)


@_primitive()
def exp(context: Any, builder: Any, lanes: Any, x: Any) -> Any:
    """exp(x) for |x| < 80, as 2^k exp(r) with |r| <= log(2) / 2. LLVM's would go lane by lane."""
    bits, mantissa, degree = (32, 23, 7) if lanes == _SINGLE else (64, 52, 13)
    whole = ir.VectorType(ir.IntType(bits), WIDTH)
    k = _call(builder, "rint", builder.fmul(x, x.type([1 / math.log(2)] * WIDTH)))
    r = builder.fsub(x, builder.fmul(k, x.type([math.log(2)] * WIDTH)))
    series = x.type([1 / math.factorial(degree)] * WIDTH)
    for power in reversed(range(degree)):
        series = builder.fadd(builder.fmul(series, r), x.type([1 / math.factorial(power)] * WIDTH))
    exponent = builder.shl(builder.fptosi(k, whole), whole([mantissa] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(series, whole), exponent), x.type)


@_primitive()
def log1p(context: Any, builder: Any, lanes: Any, x: Any) -> Any:
    """log(1 + x) for 0 <= x <= 1, as the series of 2 atanh(x / (2 + x))."""
    s = builder.fdiv(x, builder.fadd(x, x.type([2.0] * WIDTH)))
    square, series = builder.fmul(s, s), x.type([0.0] * WIDTH)
    for term in reversed(range(7 if lanes == _SINGLE else 16)):
        series = builder.fadd(builder.fmul(series, square), x.type([2 / (2 * term + 1)] * WIDTH))
    return builder.fmul(series, s)


@_primitive()
def where(context: Any, builder: Any, lanes: Any, mask: Any, x: Any, y: Any) -> Any:
    """where(mask, x, y), as in NumPy."""
    return _select(builder, mask, x, y)


@_primitive()
def larger(context: Any, builder: Any, lanes: Any, x: Any, y: Any) -> Any:
    """larger(x, y): the maximum, or y where either is NaN."""
    return _select(builder, builder.fcmp_ordered(">", x, y), x, y)


@_primitive()
def smaller(context: Any, builder: Any, lanes: Any, x: Any, y: Any) -> Any:
    return _select(builder, builder.fcmp_ordered("<", x, y), x, y)


@_primitive(types.boolean)
def any_lane(context: Any, builder: Any, lanes: Any, mask: Any) -> Any:
    """any_lane(mask): whether the mask holds somewhere."""
    bits = builder.bitcast(mask, ir.IntType(lanes.width))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_primitive(types.boolean)
def all_lanes(context: Any, builder: Any, lanes: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(lanes.width))
    return builder.icmp_unsigned("==", bits, bits.type(2**lanes.width - 1))


@_primitive()
def gather(context: Any, builder: Any, lanes: Any, matrix: Any, first: Any, column: Any) -> Any:
    """gather(matrix, first, column): matrix[first : first + WIDTH, column], of a C matrix."""
    pointers = _addresses(builder, matrix, first, column)
    return _join(builder, lanes, [builder.load(at) for at in pointers])


@_primitive(types.none)
def scatter(
    context: Any, builder: Any, lanes: Any, matrix: Any, first: Any, column: Any, x: Any
) -> Any:
    """scatter(matrix, first, column, x): write where `gather` reads."""
    for lane, at in enumerate(_addresses(builder, matrix, first, column)):
        builder.store(builder.extract_element(x, _INDEX(lane)), at)
    return context.get_dummy_value()


@_primitive(lambda shape, *like: types.Array(_lanes(*like), len(shape), "C"))
def zeros(context: Any, builder: Any, lanes: Any, shape: Any, like: Any = None) -> Any:
    """zeros(shape[, like]): a new array of lanes; `shape` is a tuple."""
    return _array(context, builder, lanes, cgutils.unpack_tuple(builder, shape), on_stack=False)


@_primitive(lambda shape: types.Array(_NARROW, len(shape), "C"))
def narrow_zeros(context: Any, builder: Any, lanes: Any, shape: Any) -> Any:
    """narrow_zeros(shape): `zeros` in `NARROW` lanes. exp, log1p and scatter do not take them."""
    return _array(context, builder, _NARROW, cgutils.unpack_tuple(builder, shape), on_stack=False)


@_primitive(lambda like: types.Array(_lanes(like), 1, "C"))
def registers(context: Any, builder: Any, lanes: Any, like: Any) -> Any:
    """registers(like): `BLOCK` lanes of zeros, local to a function: LLVM keeps them there."""
    return _array(context, builder, lanes, [context.get_constant(types.intp, BLOCK)], on_stack=True)


@_primitive(types.intp)
def sums_at_once(context: Any, builder: Any, lanes: Any, like: Any) -> Any:
    """sums_at_once(like): how many of a block's running sums fit half the processor's registers."""
    room = 1024 if "+avx512f" in context.codegen().magic_tuple()[2] else 256  # bytes
    return context.get_constant(types.intp, min(room // lanes.size, BLOCK))


@_primitive(types.Array(types.float64, 2, "C"))
def by_lane(context: Any, builder: Any, lanes: Any, array: Any) -> Any:
    """by_lane(array): float64 lanes seen as floats, (array.size, width), sharing their memory."""
    shape = [array.nitems, context.get_constant(types.intp, lanes.width)]
    return _view(context, builder, array, types.float64, shape, 8)


@_primitive(lambda matrix: types.Array(_lanes(matrix), 2, "C"))
def in_lanes(context: Any, builder: Any, lanes: Any, matrix: Any) -> Any:
    """in_lanes(matrix): a C matrix whose rows are whole, aligned vectors, seen as lanes."""
    rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
    shape = [rows, builder.udiv(columns, columns.type(WIDTH))]
    return _view(context, builder, matrix, lanes, shape, lanes.size)


def _view(context: Any, builder: Any, array: Any, element: Any, shape: Any, size: int) -> Any:
    kind, item = types.Array(element, 2, "C"), context.get_constant(types.intp, size)
    view = context.make_array(kind)(context, builder)
    data = builder.bitcast(array.data, view.data.type)
    populate_array(view, data, shape, [builder.mul(shape[1], item), item], item, array.meminfo)
    if context.enable_nrt:
        context.nrt.incref(builder, kind, view._getvalue())
    return view._getvalue()
