"""Collocation matrices as lists of entries, and their LU factors.

SciPy's sparse arrays check their arguments at a cost near that of factorising a matrix of this
size, so they are made only where SuperLU needs one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

_LARGEST_DENSE = 300  # rows; up to here LAPACK is quicker than SuperLU
_TRANSPOSES = {"N": 0, "T": 1, "H": 2}


class Unsolved(Exception):
    """No trustworthy solution was found. The message says what failed."""


@dataclass(frozen=True)
class Entries:
    """A sparse matrix. Entries in the same place add up."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    shape: tuple[int, int]

    def only(self, kept: np.ndarray, shape: tuple[int, int]) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept], shape)

    def with_columns(self, columns: np.ndarray) -> "Entries":
        row, column = np.indices(columns.shape).reshape(2, -1)
        shape = (self.shape[0], self.shape[1] + columns.shape[1])
        return self._with(row, self.shape[1] + column, columns.ravel(), shape)

    def with_rows(self, rows: np.ndarray) -> "Entries":
        row, column = np.indices(rows.shape).reshape(2, -1)
        shape = (self.shape[0] + len(rows), self.shape[1])
        return self._with(self.shape[0] + row, column, rows.ravel(), shape)

    def _with(
        self, row: np.ndarray, column: np.ndarray, value: np.ndarray, shape: tuple[int, int]
    ) -> "Entries":
        return Entries(
            np.concatenate([self.row, row]),
            np.concatenate([self.column, column]),
            np.concatenate([self.value, value]),
            shape,
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        return _sums(self.row, self.value * vector[self.column], self.shape[0])

    def transposed_times(self, vector: np.ndarray) -> np.ndarray:
        return _sums(self.column, self.value * vector[self.row], self.shape[1])

    def assembled(self) -> Any:
        """As an array: dense if it is small."""
        height, width = self.shape
        if height * width > _LARGEST_DENSE**2:
            return sparse.csc_array((self.value, (self.row, self.column)), shape=self.shape)
        return (
            _sums(self.column * height + self.row, self.value, height * width).reshape(-1, height).T
        )


def _sums(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    if np.iscomplexobj(values):
        return _sums(index, values.real, size) + 1j * _sums(index, values.imag, size)
    return np.bincount(index, values, size)


class Factors:
    """Of a square matrix. `in_order` keeps the order of one that is triangular by blocks."""

    def __init__(self, entries: Entries, in_order: bool = False) -> None:
        if not np.isfinite(entries.value).all():
            raise Unsolved("the rates or their slopes are not finite")
        self._size = entries.shape[0]
        self._dtype = entries.value.dtype
        matrix = entries.assembled()
        self._sparse = None
        if sparse.issparse(matrix):
            try:
                # Strict pivoting would take the dense borders early, and fill the factors.
                self._sparse = splu(matrix, "NATURAL" if in_order else "COLAMD", 0.01)
            except RuntimeError:
                raise Unsolved("the collocation matrix is singular") from None
            return
        factorise, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._lu, self._pivots, singular = factorise(matrix, overwrite_a=True)
        if singular:
            raise Unsolved("the collocation matrix is singular")

    def solve(self, right: np.ndarray, transpose: str = "N") -> np.ndarray:
        """With the matrix itself (N), its transpose (T), or its conjugate transpose (H)."""
        if self._sparse is not None:
            return self._sparse.solve(right, transpose)
        return self._substitute(self._lu, self._pivots, right, _TRANSPOSES[transpose])[0]

    def null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """The left and right singular vectors of the least singular value, by inverse iteration."""
        right = np.random.default_rng(0).normal(size=self._size).astype(self._dtype)
        for _ in range(3):
            left = self.solve(right / np.linalg.norm(right), "H")
            left /= np.linalg.norm(left)
            right = self.solve(left)
        return left, right / np.linalg.norm(right)
