"""Integrals over two laws whose widths may differ by orders of magnitude."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate

from wearline.reliability import _checks as check
from wearline.reliability._checks import Floats

_TAILS = np.array([1e-40, 1e-24, 1e-15, 1e-9, 1e-5, 1e-3, 0.03, 0.2, 0.5])


def landmarks(name: str, law: Any) -> Floats:
    """Quantiles from the middle of a law to far out in both tails."""
    law = check.law(name, law)
    points = np.concatenate([law.ppf(_TAILS), law.isf(_TAILS)])
    return np.unique(points[np.isfinite(points)])


def integrate_piecewise(integrand: Callable[[Floats], Floats], *marks: Floats) -> float:
    """Integrate between neighbouring landmarks, so that no narrow peak is stepped over."""
    edges = np.unique(np.concatenate(marks))
    pieces = integrate.tanhsinh(integrand, edges[:-1], edges[1:], maxlevel=6).integral
    # A piece one rounding step wide has no interior point, and so no value.
    return float(np.nansum(pieces))
