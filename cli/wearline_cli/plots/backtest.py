"""Forecast lives beside true ones."""

from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from wearline.prognosis.backtest import Backtest, Score, Trial
from wearline_cli.plots import LIMIT, MODEL, READINGS, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {"alone": "Each unit alone", "fleet": "With a prior from other units"}
_WIDEST_RATIO = 10


def plot_backtest(path: str, result: Backtest) -> None:
    columns = len(result.scores)
    with figure(path, size=(6 * columns, 8.5)) as drawing:
        grid = drawing.subplots(2, columns, sharex="row", sharey="row", squeeze=False)
        for score, (upper, lower) in zip(result.scores, grid.T, strict=True):
            trials = [trial for trial in result.trials if trial.mode == score.mode]
            _draw_intervals(upper, [trial for trial in trials if trial.scored], score, result)
            _draw_convergence(lower, trials)


def _draw_intervals(axes: "Axes", trials: list[Trial], score: Score, result: Backtest) -> None:
    least, most = result.median_life / 100, result.median_life * 10
    rows = [
        (t.true_life, t.forecast.rul_p05, t.forecast.rul_p50, t.forecast.rul_p95) for t in trials
    ]
    truth, low, middle, high = np.nan_to_num(np.array(rows, float), nan=most).clip(least, most).T
    late = truth < low
    for chosen, color, label in ((~late, MODEL, "median, 5 to 95 %"), (late, LIMIT, "late")):
        axes.vlines(truth[chosen], low[chosen], high[chosen], color=color, alpha=0.3, linewidth=1)
        axes.plot(truth[chosen], middle[chosen], ".", color=color, label=label)
    ends = truth.min() / 1.3, truth.max() * 1.3
    axes.plot(ends, ends, color=READINGS, linewidth=1, label="truth")
    title = f"{_TITLES[score.mode]}: {score.inside:.0%} inside, {score.late:.0%} late"
    axes.set(xscale="log", yscale="log", title=title)
    axes.set(xlabel="true residual life", ylabel="forecast residual life")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    axes.legend(loc="lower right")


def _draw_convergence(axes: "Axes", trials: list[Trial]) -> None:
    for _, own in groupby(trials, key=lambda trial: trial.unit):
        points = [(100 * t.share, (t.forecast.rul_p50 or np.nan) / t.true_life) for t in own]
        axes.plot(*zip(*points, strict=True), color=MODEL, alpha=0.4, linewidth=1)
    axes.axhline(1, color=READINGS, linewidth=1)
    axes.set(yscale="log", xlim=(0, 100), ylim=(1 / _WIDEST_RATIO, _WIDEST_RATIO))
    axes.set(xlabel="life used up, %", ylabel="median over true life, a line per unit")
    axes.set_yticks([0.1, 0.2, 0.5, 1, 2, 5, 10], ["0.1", "0.2", "0.5", "1", "2", "5", "10"])
