"""Baseline readings between their tolerance limits, a panel for each parameter."""

import math
from collections.abc import Sequence

import numpy as np

from wearline.errors import InputError
from wearline.reliability.tolerance_limits import ToleranceLimits
from wearline_cli.baseline_input import Baseline
from wearline_cli.output import format_cell
from wearline_cli.plots import LIMIT, MODEL, READINGS, figure

_MOST_PANELS = 24


def plot_limits(path: str, results: Sequence[tuple[Baseline, ToleranceLimits]], title: str) -> None:
    if len(results) > _MOST_PANELS:
        raise InputError(
            f"a plot holds {_MOST_PANELS} parameters, not {len(results)}; "
            "choose one with --value-column."
        )
    columns = 1 if len(results) <= 3 else 2
    rows = math.ceil(len(results) / columns)
    with figure(path, size=(6 + 3 * columns, 2.4 + 2 * rows)) as drawing:
        drawing.suptitle(title)
        drawing.supxlabel("reading, in the file's order", fontsize="medium")
        for panel, (baseline, limits) in enumerate(results, start=1):
            axes = drawing.add_subplot(rows, columns, panel)
            values = baseline.values
            order = np.arange(1, len(values) + 1)
            outside = np.zeros(len(values), dtype=bool)
            for limit, beyond in ((limits.lower, np.less), (limits.upper, np.greater)):
                if limit is not None:
                    axes.axhline(limit, color=LIMIT)
                    outside |= beyond(values, limit)
            axes.axhline(limits.mean, color=MODEL, linestyle="--", linewidth=1)
            crowded = len(values) > 500
            for chosen, colour in ((~outside, READINGS), (outside, LIMIT)):
                axes.plot(
                    order[chosen],
                    values[chosen],
                    ".",
                    color=colour,
                    markersize=2 if crowded else 7,
                    rasterized=crowded,
                )
            axes.set_title(format_cell(baseline.label), loc="left")
            tally = f"{limits.outside} of {len(values)} outside"
            axes.set_title(
                f"in doubt; {tally}" if limits.doubts else tally, loc="right", fontsize=9
            )
            axes.ticklabel_format(useOffset=False)
            axes.locator_params(axis="x", integer=True)
