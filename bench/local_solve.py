"""The default method, clean and with false closures, beside Ceres on the clean graph.

Ceres starts from odometry. Times are the processor's, for whole processes on one thread.
"""

import argparse
import shlex
import sys
from collections.abc import Sequence

from bench import compare
from bench.comparison import FAILED, Outcome, mean_ratio, time_ratio
from bench.solvers import BUILT_PROGRAMS
from bench.tables import figure, markdown_table


def ratio_table(rows: Sequence[Sequence[Outcome]]) -> str:
    """Each row has Ceres first."""
    ratios = [
        [time_ratio(ours, row[:1], "processor_seconds") for ours in row[1:]]
        for row in rows
    ]
    labels = [outcome.solver for outcome in rows[0]]
    body = [
        [
            row[0].graph,
            *(
                FAILED if o.processor_seconds is None else figure(o.processor_seconds)
                for o in row
            ),
            *(str(ratio or "") for ratio in own),
            ", ".join(f"{o.error_share:.2%}" for o in row if o.error_share is not None),
        ]
        for row, own in zip(rows, ratios)
    ]
    body.append(
        ["geometric mean", *[""] * len(labels), *map(mean_ratio, zip(*ratios)), ""]
    )
    header = [
        "graph",
        *labels,
        *(f"Ceres / {label}" for label in labels[1:]),
        "map errors",
    ]
    return markdown_table(header, body)


def main() -> int:
    parser = compare.common_parser(__doc__)
    parser.add_argument(
        "--false", type=float, default=0.5, help="share of the closures"
    )
    parser.add_argument("--executable", default=str(BUILT_PROGRAMS / "certipose"))
    parser.add_argument("--ceres", default=str(BUILT_PROGRAMS / "certipose_ceres"))
    parser.set_defaults(repeats=7)
    options: argparse.Namespace = compare.parse_with_graphs(parser)
    ours = f"certipose --threads 1 --executable {shlex.quote(options.executable)}"
    contenders = [
        compare.parse_contender(text)
        for text in (
            f"ceres --label Ceres --executable {shlex.quote(options.ceres)}",
            f"{ours} --label clean",
            f"{ours} --false {options.false} --label '{options.false:.0%} false'",
        )
    ]
    rows = compare.run_all(contenders, options)
    print(ratio_table(rows))
    return int(any(outcome.status == FAILED for row in rows for outcome in row))


if __name__ == "__main__":
    sys.exit(main())
