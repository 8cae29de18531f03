"""Arrays of terms that behave as NumPy's do, for a batch of one cell."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lagsweep.kernels.engine.tracing.terms import Block, Term

_REARRANGING = {np.stack, np.vstack, np.repeat}


class Cells:
    """An index that holds the cell if `condition` does. What is written through it is too."""

    size = 1

    def __init__(self, block: Block, condition: Any = True) -> None:
        self.block = block
        self.condition = condition

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: Any) -> "Cells":
        both = self.block.apply(np.bitwise_and, self.condition, _condition(index))
        return Cells(self.block, both)


class Traced(NDArrayOperatorsMixin):
    """Each of `items` is a `Term` or a known value."""

    def __init__(self, block: Block, items: Any) -> None:
        self.block = block
        self.items = np.asarray(items, object)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    @property
    def ndim(self) -> int:
        return self.items.ndim

    @property
    def T(self) -> "Traced":
        return Traced(self.block, self.items.T)

    def __len__(self) -> int:
        return len(self.items)

    def __bool__(self) -> bool:
        raise TypeError("a traced rule cannot branch on a cell's data. Use np.where.")

    def copy(self) -> "Traced":
        return Traced(self.block, self.items.copy())

    def reshape(self, *shape: int) -> "Traced":
        return Traced(self.block, self.items.reshape(shape))

    def __getitem__(self, index: Any) -> "Traced":
        places = index if isinstance(index, tuple) else (index,)
        if isinstance(places[0], Traced) and len(places) == 2:  # one row for each cell
            picked = self[0]
            for row in range(1, len(self)):
                picked = self._where(places[0] == row, self[row], picked)
            return picked
        return Traced(self.block, self.items[_plain(places)].copy())

    def __setitem__(self, index: Any, values: Any) -> None:
        places = index if isinstance(index, tuple) else (index,)
        condition = next((_condition(one) for one in places if isinstance(one, _MASKS)), True)
        old = self.items[_plain(places)]
        self.items[_plain(places)] = self._where(np.array(condition), values, old).items

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "reduce":
            return self._reduce(ufunc, options["axis"])
        result = self._each(partial(self.block.apply, ufunc), *inputs)
        (target,) = options.get("out", [None])
        if isinstance(target, Traced):
            target.items[...] = result.items
            return target
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        first, *others = arguments
        if function in _REARRANGING:
            parts = _items(first) if first is self else list(map(_items, first))
            return Traced(self.block, function(parts, *others, **options))
        if function is np.where:
            return self._where(*arguments)
        if function is np.select:
            pairs = zip(first[::-1], others[0][::-1], strict=True)
            return reduce(lambda rest, pair: self._where(pair[0], pair[1], rest), pairs, others[1])
        if function is np.clip:
            return np.minimum(np.maximum(first, others[0]), others[1])
        if function is np.zeros_like:
            return Traced(self.block, np.zeros(self.shape, bool))
        if function is np.flatnonzero:
            return Cells(self.block, _condition(self))
        raise TypeError(f"np.{function.__name__} cannot be traced.")

    def any(self, axis: Any = None) -> Any:
        """Over the cells too, it only says whether some work may be needed."""
        if axis is None:
            return any(isinstance(item, Term) or item for item in self.items.flat)
        return self._reduce(np.bitwise_or, axis, False)

    def all(self, axis: Any) -> "Traced":
        return self._reduce(np.bitwise_and, axis, True)

    def max(self, axis: Any) -> "Traced":
        return self._reduce(np.maximum, axis)

    def min(self, axis: Any) -> "Traced":
        return self._reduce(np.minimum, axis)

    def sum(self, axis: Any) -> "Traced":
        return self._reduce(np.add, axis)

    def cumsum(self, axis: int) -> "Traced":
        add = np.frompyfunc(partial(self.block.apply, np.add), 2, 1)
        return Traced(self.block, add.accumulate(self.items, axis))

    def argmax(self, axis: int) -> "Traced":
        assert axis == 0
        place = Traced(self.block, [0.0])
        largest = self[0]
        for row in range(1, len(self)):
            place = self._where(self[row] > largest, row, place)
            largest = self._where(self[row] > largest, self[row], largest)
        return place

    def _where(self, condition: Any, first: Any, second: Any) -> "Traced":
        return self._each(self.block.choose, condition, first, second)

    def _each(self, function: Callable[..., Any], *operands: Any) -> "Traced":
        each = np.frompyfunc(function, len(operands), 1)
        return Traced(self.block, each(*map(_items, operands)))

    def _reduce(self, ufunc: Any, axis: Any, *initial: bool) -> "Traced":
        axes = np.atleast_1d(axis)
        moved = np.moveaxis(self.items, axes, range(len(axes)))
        rest = moved.shape[len(axes) :]
        rows = [np.full(rest, value) for value in initial]
        rows += [moved[place] for place in np.ndindex(moved.shape[: len(axes)])]
        combined = np.frompyfunc(partial(self.block.apply, ufunc), 2, 1)
        return Traced(self.block, reduce(combined, rows))


_MASKS = (Cells, Traced)


def _items(operand: Any) -> np.ndarray:
    return operand.items if isinstance(operand, Traced) else np.asarray(operand, object)


def _condition(index: Any) -> Any:
    return index.condition if isinstance(index, Cells) else _items(index).item()


def _plain(places: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(slice(None) if isinstance(one, _MASKS) else one for one in places)
