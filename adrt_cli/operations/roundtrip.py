"""`roundtrip`: measuring how far an image that came back is from the original."""

import math
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import Array, row_blocks


def method_for(sums_are_exact: bool) -> str:
    """Return the method that inverts the stored sums. Only least squares takes rounded ones."""
    return "exact" if sums_are_exact else "lsq"


def have_same_bits(values: Array, others: Array) -> bool:
    """Compare arrays of one type. Unlike ==, this tells -0.0 from 0.0, and one NaN from another."""
    as_integers = f"u{values.itemsize}"
    return np.array_equal(values.view(as_integers), others.view(as_integers))


@dataclass
class Errors:
    """The differences between pages and their originals, gathered a page at a time."""

    largest: float = 0.0
    bits_match: bool = True
    _norm: float = 0.0
    _samples: int = 0

    def add(self, page: Array, original: Array) -> None:
        self._samples += page.size
        for rows in row_blocks(page):
            if have_same_bits(page[rows], original[rows]):
                continue
            self.bits_match = False
            errors = np.abs(np.subtract(page[rows], original[rows], dtype=np.float64))
            worst = float(errors.max())
            self.largest = max(self.largest, worst)
            # Dividing by the worst error keeps the squares from overflowing or vanishing.
            if worst:
                self._norm = math.hypot(self._norm, worst * np.linalg.norm(errors / worst))

    @property
    def root_mean_square(self) -> float:
        return self._norm / math.sqrt(self._samples)
