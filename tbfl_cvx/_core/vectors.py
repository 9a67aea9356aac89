"""The two innermost loops, for use inside kernels, written out in vector instructions.

A block has some tens of rows. The compiler's own vector loops are made for thousands, and would
leave up to half of a block to a scalar remainder.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# A range is covered by pieces of the first width, and what is left by the next.
WIDTHS = (16, 4, 1)
# Lets a product and a sum become one instruction.
FUSED = ("contract",)


@intrinsic
def dot(_: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
    """Return ``a[start:stop] @ b[start:stop]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pieces, sums = _Pieces(context, builder, signature, arguments), None
        for width in WIDTHS:
            total = cgutils.alloca_once_value(builder, _folded(builder, sums, width))
            for left, right in pieces.loop(width):
                product = builder.fmul(
                    *(builder.load(p, align=8) for p in (left, right)), "", FUSED
                )
                builder.store(builder.fadd(builder.load(total), product, "", FUSED), total)
            sums = builder.load(total)
        return builder.extract_element(sums, cgutils.int32_t(0))

    return (types.float64(a, b, types.intp, types.intp), emit) if _contiguous(a, b) else None


@intrinsic
def subtract(_: Any, target: Any, factor: Any, source: Any, start: Any, stop: Any) -> Any:
    """Do ``target[start:stop] -= factor * source[start:stop]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pieces = _Pieces(context, builder, signature, arguments)
        for width in WIDTHS:
            factors = _zeros(width)
            for lane in range(width):
                factors = builder.insert_element(factors, arguments[1], cgutils.int32_t(lane))
            for left, right in pieces.loop(width):
                product = builder.fmul(factors, builder.load(right, align=8), "", FUSED)
                builder.store(
                    builder.fsub(builder.load(left, align=8), product, "", FUSED), left, 8
                )
        return context.get_dummy_value()

    signature = types.void(target, types.float64, source, types.intp, types.intp)
    return (signature, emit) if _contiguous(target, source) and target.mutable else None


class _Pieces:
    """Walks along the arrays among a call's arguments, between the last two arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self._builder, (self._at, stop) = builder, arguments[-2:]
        self._stop = builder.select(builder.icmp_signed("<", stop, self._at), self._at, stop)
        self._arrays = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, arguments, strict=True)
            if isinstance(kind, types.Array)
        ]

    def loop(self, width: int) -> Iterator[list[Any]]:
        """Open a loop over the whole pieces that are left. Yield its pointers, once."""
        builder, step = self._builder, cgutils.intp_t(width)
        end = builder.sub(self._stop, builder.srem(builder.sub(self._stop, self._at), step))
        pointer = _zeros(width).type.as_pointer()
        with cgutils.for_range_slice(builder, self._at, end, step) as (t, _):
            yield [builder.bitcast(builder.gep(data, [t]), pointer) for data in self._arrays]
        self._at = end


def _zeros(width: int) -> Any:
    return ir.Constant(ir.VectorType(ir.DoubleType(), width), None)


def _folded(builder: Any, sums: Any, width: int) -> Any:
    """Add a vector's halves until it has `width` lanes. No vector gives zeros."""
    while sums is not None and (half := sums.type.count // 2) >= width:
        low, high = (
            builder.shuffle_vector(sums, sums, ir.VectorType(cgutils.int32_t, half)([*lanes]))
            for lanes in (range(half), range(half, 2 * half))
        )
        sums = builder.fadd(low, high)
    return _zeros(width) if sums is None else sums


def _contiguous(*arrays: Any) -> bool:
    return all(
        isinstance(each, types.Array)
        and (each.dtype, each.ndim, each.layout) == (types.float64, 1, "C")
        for each in arrays
    )
