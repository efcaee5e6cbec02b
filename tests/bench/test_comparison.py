import sys

import numpy as np
import pytest

from bench.comparison import (
    FAILED,
    TIMED_OUT,
    Outcome,
    mean_ratio,
    right_table,
    time_ratio,
)
from bench.graph_files import names_in, path_of
from bench.process import Failed, TimedOut, run_measured


def outcome(seconds, status="done"):
    return Outcome("graph", "solver", status, seconds)


def test_a_time_out_counts_as_its_limit_and_a_failure_is_left_out():
    ratios = [
        time_ratio(outcome(1), [outcome(60, TIMED_OUT), outcome(2)], "seconds"),
        time_ratio(outcome(2), [outcome(64, TIMED_OUT)], "seconds"),
        time_ratio(outcome(1), [outcome(None, FAILED)], "seconds"),
        time_ratio(outcome(60, TIMED_OUT), [outcome(1)], "seconds"),
    ]
    assert mean_ratio(ratios[:1]) == "2"
    assert mean_ratio(ratios) == "≥ 8 (2 of 4 graphs)"


def test_right_maps_are_also_counted_where_every_solver_ran():
    def row(graph, *errors):
        return [
            Outcome(graph, "", FAILED if e is None else "done", error=e) for e in errors
        ]

    table = right_table(
        [row("a", 1, 3), row("b", 1, None), row("c", 9, 4)], {"a": 2, "b": 2, "c": 5}
    )
    assert "| right, of all 3 | 2 | 1 |" in table
    assert "| right, of the 2 that none failed on | 1 | 1 |" in table


def test_graphs_are_named_by_folder_or_by_pattern(tmp_path):
    for name in ("a_50", "b_50", "b_90"):
        (tmp_path / f"{name}.g2o").touch()
    assert names_in(str(tmp_path)) == ["a_50", "b_50", "b_90"]
    assert names_in(f"{tmp_path}/{{}}_50.g2o") == ["a", "b"]
    assert path_of(f"{tmp_path}/{{}}_90.g2o", "b") == tmp_path / "b_90.g2o"


def test_peak_memory_is_that_of_the_command_alone():
    ballast = np.ones(200 * 2**17)
    run = run_measured([sys.executable, "-c", "b'x' * 50 * 2**20"], 30)
    assert 50 < run.mebibytes < ballast.nbytes / 2**21


def test_time_outs_are_told_from_failures():
    with pytest.raises(TimedOut):
        run_measured(["sleep", "30"], 0.05)
    with pytest.raises(TimedOut):
        run_measured(["sh", "-c", "kill -ALRM $$"], 30)
    with pytest.raises(Failed, match="exit 3: why"):
        run_measured(["sh", "-c", "echo why >&2; exit 3"], 30)
