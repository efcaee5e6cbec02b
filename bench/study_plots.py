"""The study's results as figures, with a panel for each topology and size."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bench.study_results import Runs

_LOSS_COLOURS = {"huber": "#0072b2", "l2": "#56b4e9", "l1": "#009e73"}
_OTHER_STYLES: dict[str, dict[str, Any]] = {
    "auto": {"color": "#d55e00", "marker": "o", "markersize": 4, "zorder": 3},
    "true-edges": {"color": "#bbbbbb", "linewidth": 5, "zorder": 1},
    "gauss-newton": {"color": "black", "linestyle": ":"},
    "dcs": {"color": "#cc79a7", "linestyle": "-."},
}


def _style(method: str) -> dict[str, Any]:
    if method in _OTHER_STYLES:
        return {"label": method, **_OTHER_STYLES[method]}
    loss, stages = method.split("-")
    line = "-" if stages == "2stage" else "--"
    return {"label": method, "color": _LOSS_COLOURS[loss], "linestyle": line}


def _draw_means(column: str, scale: str, axes: Any, runs: Runs, method: str) -> None:
    shares = runs.distinct("outliers")
    means = [runs.where(outliers=share).mean(column) for share in shares]
    axes.plot([100 * float(share) for share in shares], means, **_style(method))
    axes.set_yscale(scale)


def _draw_detection(axes: Any, runs: Runs, method: str) -> None:
    precision, recall = runs.precision_and_recall("_by_level")
    axes.plot(recall, precision, **_style(method))


def _save(
    runs: Runs,
    draw: Callable[[Any, Runs, str], None],
    labels: tuple[str, str],
    path: Path,
) -> None:
    rows, columns = len(runs.distinct("poses")), len(runs.distinct("topology"))
    figure = Figure(figsize=(3 * columns + 1.5, 2.6 * rows + 0.4), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (title, family) in zip(panels.flat, runs.families().items()):
        for method in family.distinct("method"):
            draw(axes, family.where(method=method), method)
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.3)
    figure.supxlabel(labels[0], fontsize=10)
    figure.supylabel(labels[1], fontsize=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def save_plots(runs: Runs, folder: Path) -> None:
    two_stage = Runs([row for row in runs.rows if row["method"].endswith("2stage")])
    for shown, column, scale, label in (
        (two_stage, "stable_rank", "linear", "mean stable rank"),
        (runs, "rotation_error", "log", "mean rotation error (rad)"),
        (runs, "translation_error", "log", "mean translation error"),
    ):
        path = folder / f"study-{column.replace('_', '-')}.png"
        _save(
            shown, partial(_draw_means, column, scale), ("false edges (%)", label), path
        )
    _save(
        runs, _draw_detection, ("recall", "precision"), folder / "study-detection.png"
    )
