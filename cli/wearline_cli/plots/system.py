"""A system's reliability over time, and the elements that put it most at risk."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wearline.reliability.assessment import Assessment
from wearline.reliability.laws import Law
from wearline_cli.output import format_cell
from wearline_cli.plots import LIMIT, MODEL, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 15


def plot_system(path: Path | str, found: Assessment, life: Law | None) -> None:
    with figure(path, size=(10, 4.5)) as drawing:
        panels = drawing.subplots(1, 1 if life is None else 2, squeeze=False)[0]
        if life is not None:
            _draw_reliability(panels[0], life, found.mission or 0.0)
        _draw_risks(panels[-1], found)


def _draw_reliability(axes: "Axes", life: Law, mission: float) -> None:
    times = np.linspace(0, max(life.isf(0.02), 1.1 * mission), 300)
    axes.plot(times, life.sf(times), color=MODEL)
    axes.plot(mission, life.sf(mission), "o", color=LIMIT, label="Mission")
    axes.set(title="Reliability with no repair", xlabel="Time from now", ylim=(0, 1.02))
    axes.margins(x=0)
    axes.legend()


def _draw_risks(axes: "Axes", found: Assessment) -> None:
    shown = dict(islice(found.elements.items(), _MOST_BARS))
    shares = [100 * element.risk_share for element in shown.values()]
    axes.barh(range(len(shown)), shares, color=MODEL)
    axes.set_yticks(range(len(shown)), [format_cell(name)[:30] for name in shown])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set(title="Risk removed if the element never failed", xlabel="% of the mission's risk")
