"""Condenses any number of readings into a bounded number of means."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wearline.prognosis.history import History

Floats = NDArray[np.float64]

# Readings often come at round shares of an age. Edges at odd places keep rounding errors, and so
# the choice of time unit, from deciding which bucket a reading falls in.
_ODD = 0.01370351
_FINEST = 1e-5
"""The narrowest bucket, as a share of the age."""


class Buckets(NamedTuple):
    """Mean times and values of runs of readings, oldest first."""

    times: Floats
    values: Floats
    counts: Floats
    spreads: Floats
    """The variance of the readings within each bucket."""

    @classmethod
    def single(cls, times: Floats, values: Floats) -> Self:
        return cls(times, values, np.ones(len(times)), np.zeros(len(times)))

    @classmethod
    def of(cls, history: History) -> Self:
        buckets = cls.single(*np.array([history.times, history.values], dtype=float))
        return (
            buckets._replace(counts=np.array(history.counts, float)) if history.counts else buckets
        )

    def history(self) -> History:
        counts = tuple(self.counts.astype(int).tolist()) if (self.counts > 1).any() else ()
        return History(tuple(self.times.tolist()), tuple(self.values.tolist()), counts)

    def select(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Buckets":
        return Buckets(*(column[which] for column in self))

    def then(self, later: "Buckets") -> "Buckets":
        return Buckets(*map(np.concatenate, zip(self, later, strict=True)))

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0]) if len(self.times) else 0.0

    @property
    def shares(self) -> Floats:
        """Each time as a share of the age, from 0 to 1."""
        elapsed: Floats = self.times - self.times[0]
        return elapsed / self.span

    def condensed(self, across: int, *, per_doubling: float) -> "Buckets":
        """Merge into about `across` buckets of equal width, and narrower ones toward the present.

        Each doubling of the distance from the last reading gets `per_doubling` more buckets, so a
        sudden turn shows at once, however long the life. The first moment keeps its own bucket.
        """
        if not len(self.times):
            return self
        back = (self.times[-1] - self.times) / (self.span or 1.0)
        near = np.minimum(back, 2 / across) / _FINEST
        cells = np.floor(back * (across + _ODD) + per_doubling * np.log2(1 + near))
        cells[back == 1] = -1
        opens = np.concatenate(([True], cells[1:] != cells[:-1]))
        firsts, owners = opens.nonzero()[0], opens.cumsum() - 1
        # Offsets from each bucket's first member leave a constant exactly as it is.
        times, values = self.times[firsts], self.values[firsts]
        later, higher = self.times - times[owners], self.values - values[owners]
        terms = np.array([later, higher, higher**2 + self.spreads]) * self.counts
        counts = np.add.reduceat(self.counts, firsts)
        delay, rise, square = np.add.reduceat(terms, firsts, axis=1) / counts
        return Buckets(times + delay, values + rise, counts, np.maximum(square - rise**2, 0))
