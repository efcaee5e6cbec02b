"""Rates of right maps and of doubts, and the calibration of the odds, on simulated drives."""

import argparse
import bisect
import json
import math
import random
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from bench.g2o import read_map
from bench.scoring import map_error
from bench.solvers import BUILT_PROGRAMS
from bench.tables import markdown_table

HABITS = [
    "gapped-ids",
    "repeated-closures",
    "composed-edges",
    "standing-still",
    "slips",
    "biased-odometry",
    "rough-turns",
    "heavy-tails",
    "coupled-information",
    "misstated-information",
    "multipath",
    "odometry-jump",
]
RIGHT_MAP = 0.01  # of the radius, beyond half as much again as the fair error


ODDS = [1, 3, 10, 40, 400, 10_000]  # the lower ends of the classes of decisions


@dataclass
class Outcome:
    right: bool
    causes: list[str]  # of doubt
    decisions: list[
        tuple[float, bool]
    ]  # each checked edge's log odds, and whether it is true


def draw_drive(seed: int, hard: bool) -> list[str]:
    """The arguments of `simulate`."""
    rng = random.Random(seed)
    habits = [habit for habit in HABITS if rng.random() < 0.2]
    arguments = {
        "--seed": seed,
        "--dimension": rng.choice([2, 2, 3]),
        "--poses": rng.choice([100, 200, 400]),
        "--rotation-noise": rng.choice(
            [0.01, 0.03, 0.1, 0.2] if hard else [0.003, 0.01, 0.03]
        ),
        "--translation-noise": rng.choice([0.03, 0.1]),
        "--outliers": rng.choice([0.5, 0.7, 0.9] if hard else [0, 0.3, 0.6]),
        "--false-closures": rng.choice(["aliased", "grouped"]),
        "--false-odometry": rng.choice([0, 0, 0.02 * hard]),
    } | ({"--habits": ",".join(habits)} if habits else {})
    return [str(word) for pair in arguments.items() for word in pair]


def keep_true_records(folder: Path) -> None:
    labels = json.loads((folder / "labels.json").read_text())
    false = {False: set(labels["outliers"]), True: set(labels.get("false_priors", []))}
    seen: Counter[bool] = Counter()
    with (folder / "true.g2o").open("w") as file:
        for line in (folder / "graph.g2o").read_text().splitlines(keepends=True):
            if line.startswith("EDGE"):
                prior = "PRIOR" in line
                seen[prior] += 1
                if seen[prior] - 1 in false[prior]:
                    continue
            file.write(line)


def judge(executable: Path, drive: list[str], folder: Path) -> Outcome:
    def run(line: str) -> None:
        command = [str(executable.resolve()), *line.split(), "--quiet"]
        subprocess.run(command, cwd=folder, check=True, stderr=subprocess.DEVNULL)

    files = "-o graph.g2o --truth truth.g2o --labels labels.json"
    run(f"simulate {' '.join(drive)} {files}")
    keep_true_records(folder)
    run("solve true.g2o --method least-squares --max-rank 4 -o fair.g2o")
    run("solve graph.g2o --time-limit 5 -o map.g2o --report report.json")
    truth = read_map(folder / "truth.g2o")
    fair, found = (
        map_error(read_map(folder / name), truth).share
        for name in ("fair.g2o", "map.g2o")
    )
    report = json.loads((folder / "report.json").read_text())
    false = set(json.loads((folder / "labels.json").read_text())["outliers"])
    edges = report["edges"]
    return Outcome(
        right=found <= 1.5 * fair + RIGHT_MAP,
        causes=[doubt["cause"] for doubt in report["doubts"]],
        decisions=[
            (log_odds, edge not in false)
            for edge, log_odds in enumerate(edges["log_odds"])
            if edges["checked"][edge] and log_odds is not None
        ],
    )


def verdict_table(outcomes: list[Outcome]) -> str:
    rows = []
    for right, name in ((True, "right"), (False, "wrong")):
        maps = [outcome for outcome in outcomes if outcome.right == right]
        rows.append([name, str(len(maps)), str(sum(bool(one.causes) for one in maps))])
    return markdown_table(["maps", "", "called doubtful"], rows)


def calibration_table(decisions: list[tuple[float, bool]]) -> str:
    """For each class of odds, how many decisions they expect to be wrong, and how many are."""
    ends = [math.log(odds) for odds in ODDS]
    classes: list[list[tuple[float, bool]]] = [[] for _ in ODDS]
    for log_odds, true in decisions:
        doubt = math.exp(-abs(log_odds))
        classes[bisect.bisect(ends, abs(log_odds)) - 1].append(
            (doubt / (1 + doubt), (log_odds > 0) != true)
        )
    rows = [
        [
            f"{odds:,} to 1",
            f"{len(members):,}",
            f"{sum(chance for chance, _ in members):.1f}",
            str(sum(wrong for _, wrong in members)),
        ]
        for odds, members in zip(ODDS, classes, strict=True)
    ]
    return markdown_table(["odds from", "decisions", "expected wrong", "wrong"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--executable", type=Path, default=BUILT_PROGRAMS / "certipose")
    parser.add_argument("--drives", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--usual", action="store_true", help="not hard enough to fail")
    options = parser.parse_args()
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.drives):
            drive = draw_drive(seed, hard=not options.usual)
            outcome = judge(options.executable, drive, Path(folder))
            outcomes.append(outcome)
            if outcome.causes or not outcome.right:
                word = "right" if outcome.right else "WRONG"
                print(word, *outcome.causes, *drive, flush=True)
    print(verdict_table(outcomes))
    for doubted, name in ((False, "confident"), (True, "doubtful")):
        maps = [outcome for outcome in outcomes if bool(outcome.causes) == doubted]
        print(f"Decisions in {name} maps\n")
        print(calibration_table([one for outcome in maps for one in outcome.decisions]))


if __name__ == "__main__":
    main()
