"""The plots of the paper's section V, for the test with an empty battery."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from onboard.arrays import Floats
from sim.reports.page import COLOURS, panels
from sim.validation.results import Level, Policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN = [Policy("cycles", False), Policy("physics", False), Policy("physics", True)]
_BANDS, _FEWEST_IN_A_BAND = 6, 10
_SAVING, _TIME = "Realised saving, %", "Time lost, %"


def trade_off(level: Level) -> "Figure":
    """Saving against time lost. Each trip's colour is the probability density there."""
    return _clouds(level, [level.time_lost(each) for each in _SHOWN], _TIME)


def prediction(level: Level) -> "Figure":
    predicted = [level.saving(each, "predicted") for each in _SHOWN]
    drawing = _clouds(level, predicted, "Predicted saving, %")
    for plot in drawing.axes[: len(_SHOWN)]:
        plot.axline((0, 0), slope=1, color="#66707d", linewidth=0.8, linestyle="--")
    return drawing


def by_distance(level: Level) -> "Figure":
    drawing, plots = panels(2, 2)
    km = level.column("physics", "shortest_m") / 1000
    bands = min(max(len(km) // _FEWEST_IN_A_BAND, 1), _BANDS)
    edges = np.quantile(km, np.linspace(0, 1, bands + 1))
    inside = [(km >= low) & (km <= high) for low, high in pairwise(edges)]
    for plot, label in zip(plots, (_SAVING, _TIME), strict=True):
        for index, policy in enumerate(_SHOWN):
            values = level.saving(policy, "plant") if label == _SAVING else level.time_lost(policy)
            means = [level.bootstrap.mean(values, band) or (np.nan,) * 3 for band in inside]
            mean, low, high = np.array(means).T
            plot.errorbar(
                np.arange(bands) + 0.1 * (index - 1),
                mean,
                np.abs([mean - low, high - mean]),
                marker="o",
                markersize=4,
                color=COLOURS[index],
                label=policy.name,
            )
        plot.axhline(0, color="#66707d", linewidth=0.8)
        plot.set_xticks(range(bands), [f"{a:.1f}\N{EN DASH}{b:.1f}" for a, b in pairwise(edges)])
        plot.set(xlabel="Shortest distance by road, km", ylabel=label)
    drawing.legend(*plots[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawing


def _clouds(level: Level, across: list[Floats], label: str) -> "Figure":
    drawing, plots = panels(len(_SHOWN))
    clouds = []
    for policy, x in zip(_SHOWN, across, strict=True):
        cloud = np.stack([x, level.saving(policy, "plant")])[:, level.leaves_fastest(policy)]
        clouds.append(cloud[:, np.isfinite(cloud).all(0)])
    everything = np.hstack([*clouds, [[-1, 1], [-1, 1]]])
    low, high = np.percentile(everything, [0.3, 99.7], axis=1)
    low, high = np.minimum(low, 0) - 0.05 * (high - low), np.maximum(high, 0) + 0.05 * (high - low)
    for plot, policy, cloud in zip(plots, _SHOWN, clouds, strict=True):
        _cloud(drawing, plot, cloud)
        plot.set_title(f"{policy.name}: {cloud.shape[1]:,} trips", fontsize=10)
        plot.set(xlabel=label, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    plots[0].set_ylabel(_SAVING)
    return drawing


def _cloud(drawing: "Figure", plot: "Axes", cloud: Floats) -> None:
    plot.axhline(0, color="#d55e00", linewidth=0.8)
    if not cloud.size:
        return
    # A Gaussian kernel, as wide as Scott's rule says.
    widths = np.maximum(cloud.std(1), 1.0) * cloud.shape[1] ** (-1 / 6)
    scaled = cloud.T / widths
    kernels = np.array([np.exp(-((scaled - each) ** 2).sum(1) / 2).mean() for each in scaled])
    order = np.argsort(kernels)
    density = kernels[order] / (2 * np.pi * widths.prod())
    x, y = cloud[:, order]
    dots = plot.scatter(x, y, c=1000 * density, s=7, linewidths=0, rasterized=True)
    drawing.colorbar(dots, ax=plot, pad=0.02).ax.tick_params(labelsize=8)
