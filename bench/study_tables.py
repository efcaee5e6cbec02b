"""The study's results as Markdown."""

from collections.abc import Callable
from math import isnan

import numpy as np

from bench.study_results import Runs
from bench.tables import figure, markdown_table

_WRONG_MAP = 1  # mean translation error: ten times the noise of one edge


def _percentages(*shares: float) -> str:
    return " / ".join("-" if isnan(share) else f"{100 * share:.1f}" for share in shares)


def _stable_rank(runs: Runs) -> str:
    return "" if isnan(runs.mean("stable_rank")) else f"{runs.mean('stable_rank'):.4f}"


def _rank_and_gap(runs: Runs) -> str:
    if isnan(runs.mean("rank")):
        return ""
    with np.errstate(divide="ignore", invalid="ignore"):  # a tree's bound is zero
        gaps = runs.values("cost") / runs.values("lower_bound") - 1
    return f"{np.median(runs.values('rank')):g} / {np.nanmedian(gaps):.1%}"


def _wrong_maps(runs: Runs) -> str:
    errors = runs.where(redundant="1").values("translation_error")
    return f"{np.sum(errors > _WRONG_MAP)} of {len(errors)}"


def _statuses(runs: Runs) -> str:
    if runs.distinct("status") == [""]:
        return ""
    names = ("optimal", "relaxation_solved", "bounded")
    return " / ".join(str(len(runs.where(status=name).rows)) for name in names)


_CELLS: dict[str, Callable[[Runs], str]] = {
    "Mean stable rank": _stable_rank,
    "Median rank / median excess of the cost over the bound": _rank_and_gap,
    "Runs that ended optimal / relaxation_solved / bounded": _statuses,
    "Mean rotation error, in radians": lambda r: figure(r.mean("rotation_error")),
    "Mean translation error": lambda r: figure(r.mean("translation_error")),
    "Wrong maps, where the true edges are connected and have no bridge": _wrong_maps,
    "Precision / recall at the default thresholds, in percent": lambda r: _percentages(
        *(float(share[0]) for share in r.precision_and_recall())
    ),
}


def _table(runs: Runs, cell: Callable[[Runs], str]) -> str:
    shares = runs.distinct("outliers")
    rows = [
        [method, *(cell(runs.where(method=method, outliers=share)) for share in shares)]
        for method in runs.distinct("method")
    ]
    header = ["method", *(f"{float(share):.0%} false" for share in shares)]
    return markdown_table(header, [row for row in rows if any(row[1:])])


def study_tables(runs: Runs) -> str:
    parts, families = [], runs.families()
    for title, cell in _CELLS.items():
        parts.append(f"## {title}\n")
        parts += [
            f"{name}\n\n{_table(family, cell)}" for name, family in families.items()
        ]
    return "\n".join(parts)
