"""The results of a comparison, and their tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from bench.tables import figure, markdown_table

TIMED_OUT = "timed out"
FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    """One solver on one graph. After a time-out, all times are the limit."""

    graph: str
    solver: str
    status: str
    seconds: float | None = None
    solve_seconds: float | None = None
    mebibytes: float | None = None
    cost: float | None = None
    error: float | None = None
    error_share: float | None = None
    repeats: int = 0
    processor_seconds: float | None = None
    median_degrees: float | None = None
    mean_degrees: float | None = None


@dataclass(frozen=True)
class Ratio:
    value: float
    is_floor: bool  # the slower side ran out of time

    def __str__(self) -> str:
        return ("≥ " if self.is_floor else "") + figure(self.value)


def time_ratio(base: Outcome, others: Sequence[Outcome], clock: str) -> Ratio | None:
    """The fastest of `others` over `base`, which has to have finished."""
    timed = [other for other in others if other.status != FAILED]
    if not timed or base.status in (FAILED, TIMED_OUT):
        return None
    best = min(timed, key=lambda other: getattr(other, clock))
    return Ratio(getattr(best, clock) / getattr(base, clock), best.status == TIMED_OUT)


def mean_ratio(ratios: Sequence[Ratio | None]) -> str:
    known = [ratio for ratio in ratios if ratio is not None]
    if not known:
        return ""
    mean = Ratio(geometric_mean(r.value for r in known), any(r.is_floor for r in known))
    gaps = f" ({len(known)} of {len(ratios)} graphs)"
    return str(mean) + (gaps if len(known) < len(ratios) else "")


def _time_table(rows: Sequence[Sequence[Outcome]], clock: str) -> str:
    def time(outcome: Outcome) -> str:
        if outcome.status == FAILED:
            return FAILED
        seconds = figure(getattr(outcome, clock))
        return f"{TIMED_OUT} at {seconds}" if outcome.status == TIMED_OUT else seconds

    labels = [outcome.solver for outcome in rows[0]]
    rivals = {labels[k]: slice(k, k + 1) for k in range(1, len(labels))}
    if len(rivals) > 1:
        rivals["fastest other"] = slice(1, None)
    ratios = [
        [time_ratio(row[0], row[s], clock) for s in rivals.values()] for row in rows
    ]
    body = [
        [row[0].graph, *map(time, row), *(str(ratio or "") for ratio in row_ratios)]
        for row, row_ratios in zip(rows, ratios)
    ]
    if rivals:
        body.append(
            ["geometric mean", *[""] * len(labels), *map(mean_ratio, zip(*ratios))]
        )
    header = ["graph", *labels, *(f"{name} / {labels[0]}" for name in rivals)]
    return markdown_table(header, body)


def _memory(outcome: Outcome) -> str:
    return "" if outcome.mebibytes is None else figure(outcome.mebibytes)


def _error(outcome: Outcome) -> str:
    return (
        ""
        if outcome.error is None
        else f"{figure(outcome.error)} ({outcome.error_share:.2%})"
    )


def _rotation_error(outcome: Outcome) -> str:
    if outcome.median_degrees is None or outcome.mean_degrees is None:
        return ""
    return f"{figure(outcome.median_degrees)}, {figure(outcome.mean_degrees)}"


def _verdict(outcome: Outcome) -> str:
    return outcome.status + ("" if outcome.cost is None else f", {outcome.cost:.6g}")


def right_table(
    rows: Sequence[Sequence[Outcome]], tolerances: Mapping[str, float]
) -> str:
    """Counts right maps, also among the graphs that no solver failed on, such as by not reading them."""

    def is_right(outcome: Outcome) -> bool:
        return outcome.error is not None and outcome.error <= tolerances[outcome.graph]

    def counts(
        title: str, among: Sequence[Sequence[Outcome]], test: Callable[[Outcome], bool]
    ) -> list[str]:
        return [
            title,
            *(str(sum(test(row[k]) for row in among)) for k in range(len(rows[0]))),
        ]

    shared = [row for row in rows if all(outcome.status != FAILED for outcome in row)]
    body = [
        counts(f"right, of all {len(rows)}", rows, is_right),
        counts(f"right, of the {len(shared)} that none failed on", shared, is_right),
        counts(TIMED_OUT, rows, lambda outcome: outcome.status == TIMED_OUT),
        counts(FAILED, rows, lambda outcome: outcome.status == FAILED),
    ]
    return markdown_table(["maps", *(outcome.solver for outcome in rows[0])], body)


def comparison_tables(rows: Sequence[Sequence[Outcome]], clock: str) -> str:
    """Takes a row for each graph, with the solvers in the same order in each."""
    span = {
        "seconds": "from the file to the answer",
        "solve_seconds": "in the solve alone",
        "processor_seconds": "of processor time from the file to the answer",
    }[clock]
    sections = [f"Seconds {span}, and their ratios\n\n{_time_table(rows, clock)}"]
    cells: dict[str, Callable[[Outcome], str]] = {
        "Peak memory in MiB": _memory,
        "Map error, and its share of the map's radius": _error,
        "Rotation error in degrees: median, mean": _rotation_error,
        "Status and cost": _verdict,
    }
    header = ["graph", *(outcome.solver for outcome in rows[0])]
    for title, cell in cells.items():
        body = [[row[0].graph, *map(cell, row)] for row in rows]
        if any(any(line[1:]) for line in body):
            sections.append(f"{title}\n\n{markdown_table(header, body)}")
    return "\n".join(sections)
