"""A forced and a shortened test, each beside the composite law fitted to it."""

from typing import TYPE_CHECKING

import numpy as np

from wearline.reliability.composite import (
    CompositeLaw,
    LifeBounds,
    NormalDutyEstimate,
    ObservedSurvival,
)
from wearline_cli.output import format_cell
from wearline_cli.plots import LIMIT, MODEL, READINGS, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_composite(
    path: str, estimate: NormalDutyEstimate, bounds: LifeBounds | None, confidence: float
) -> None:
    law = estimate.law
    with figure(path, size=(13, 4.6)) as drawing:
        forced, shortened, normal = drawing.subplots(1, 3)
        _draw(forced, estimate.forced, estimate.candidates[0].law, 1.1 * estimate.forced.times[-1])
        forced.set(title="Forced test", xlabel="time in forced duty", ylabel="share surviving")
        _draw(shortened, estimate.shortened, law, 1.2 * estimate.shortened.times[-1])
        shortened.set(title="Shortened test", xlabel="time in normal duty")
        _draw(normal, estimate.shortened, law, law.gamma_percent_life(0.01))
        normal.set(
            title=f"Normal duty: {format_cell(estimate.time_scale)} times as long",
            xlabel="time in normal duty",
        )
        if bounds and np.isfinite(bounds.mean.upper):
            label = f"{100 * confidence:g} % bounds of the mean"
            normal.axvspan(*bounds.mean, color=LIMIT, alpha=0.08, label=label)
        normal.axvline(law.mean, color=LIMIT, linestyle="--", linewidth=1, label="mean life")
        for axes in (forced, shortened, normal):
            axes.legend(loc="upper right", fontsize="small")
            axes.set_xlim(left=0)
            axes.locator_params(axis="x", nbins=5)


def _draw(axes: "Axes", observed: ObservedSurvival, law: CompositeLaw, end: float) -> None:
    times = np.linspace(0, end, 300)
    axes.plot(*observed.points(), ".", color=READINGS, label="observed")
    axes.plot(times, law.survival(times), color=MODEL, label=f"normal + {law.kind}")
