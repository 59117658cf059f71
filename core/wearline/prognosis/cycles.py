"""Takes a regular cycle, such as a day's warmth, out of a record."""

import numpy as np

from wearline.prognosis.buckets import Buckets, Floats

_CYCLES = np.arange(2.5, 28, 0.25)
"""Per age. Fewer cannot be told from wandering, and more average out within the buckets."""
_FINE = np.linspace(-0.15, 0.15, 11)
_FEWEST_BUCKETS = 24
_LEAST_SIZE = 0.02
"""The scatter about a cubic, over the range, below which a cycle would not matter."""
_LEAST_PEAK, _MOST_LEFT = 0.4, 0.15
"""Shares of that scatter: held by the plain wave, and left by the wave with its overtones."""


def without_cycle(record: Buckets) -> Buckets:
    """Subtract the wave and its overtones, if one explains most of the scatter about a cubic."""
    if len(record.times) < _FEWEST_BUCKETS:
        return record
    shares, weights = record.shares, np.sqrt(record.counts / record.counts.sum())
    cubic = np.vander(2 * shares - 1, 4) * weights[:, None]
    values = (record.values - record.values[-1]) * weights
    scatter = values - cubic @ np.linalg.solve(cubic.T @ cubic + 1e-12 * np.eye(4), values @ cubic)
    if scatter @ scatter <= (_LEAST_SIZE * np.ptp(record.values)) ** 2:
        return record

    def strongest(cycles: Floats) -> tuple[float, float]:
        """The periodogram's peak, and the share of the scatter that it holds."""
        angles = (2 * np.pi * cycles[:, None] * shares).astype(np.float32)
        power = (np.cos(angles) @ (scatter * weights)) ** 2 + (
            np.sin(angles) @ (scatter * weights)
        ) ** 2
        return float(cycles[power.argmax()]), float(2 * power.max() / (scatter @ scatter))

    peak, share = strongest(_CYCLES[len(shares) / 3 > _CYCLES])
    if share < _LEAST_PEAK:
        return record

    def fitted(cycles: float) -> tuple[float, Floats]:
        tones = cycles * np.arange(1, 4)
        angles = 2 * np.pi * shares[:, None] * tones
        # A bucket's mean flattens a wave by the sinc of its width.
        flattening = np.tile(np.sinc(weights[:, None] ** 2 * tones), 2)
        waves = np.hstack((np.cos(angles), np.sin(angles))) * flattening
        design = np.hstack((cubic, waves * weights[:, None]))
        solution = np.linalg.lstsq(design, values, rcond=0.02)[0]
        return float(np.sum((values - design @ solution) ** 2)), waves @ solution[4:]

    left, wave = fitted(strongest(peak + _FINE)[0])
    if left > _MOST_LEFT * (scatter @ scatter):
        return record
    return record._replace(values=record.values - wave)
