"""The extreme of several equal normal quantities, taken as normal itself."""

from collections.abc import Callable
from typing import NamedTuple

from wearline.errors import InputError
from wearline.reliability.chains import chain_factors
from wearline.reliability.load_strength import Margin
from wearline.reliability.quantity import Quantity

_ROUNDS = 20  # each shrinks the error about tenfold


class LinkShift(NamedTuple):
    """The extreme lies `location` deviations from the mean, with `scatter` times the deviation."""

    location: float
    scatter: float

    def weakest(self, link: Quantity) -> Quantity:
        mean = link.mean - self.location * link.deviation
        if mean <= 0:
            raise InputError(f"a strength with cv {link.cv:.3g} is not normal in so many copies.")
        return Quantity(mean, self.scatter * link.deviation)

    def highest(self, link: Quantity) -> Quantity:
        return Quantity(link.mean + self.location * link.deviation, self.scatter * link.deviation)


def link_shift(links: float, fit_reliability: float) -> LinkShift:
    return LinkShift(*chain_factors(links, fit_reliability=fit_reliability))


def usable_fit(reliability: float) -> float:
    """A result that rounds to 0 or 1 stays so, wherever the normal law is matched."""
    return min(max(reliability, 1e-15), 1 - 1e-15)


def chain_margin(
    margin_with: Callable[[LinkShift], Margin], links: int, fit_reliability: float | None
) -> Margin:
    """Match the normal law at `fit_reliability` or, by iteration, at the result itself."""
    if fit_reliability is not None:
        return margin_with(link_shift(links, fit_reliability))
    margin = margin_with(link_shift(links, 0.9))
    for _ in range(_ROUNDS):
        margin = margin_with(link_shift(links, usable_fit(margin.reliability)))
    return margin
