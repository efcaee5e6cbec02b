"""Counts right maps and doubtful verdicts on simulated drives that are hard enough to fail."""

import argparse
import json
import random
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from bench.g2o import read_map
from bench.scoring import map_error
from bench.solvers import BUILT_PROGRAMS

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


def draw_drive(seed: int) -> list[str]:
    """The arguments of `simulate`."""
    rng = random.Random(seed)
    habits = [habit for habit in HABITS if rng.random() < 0.2]
    arguments = {
        "--seed": seed,
        "--dimension": rng.choice([2, 2, 3]),
        "--poses": rng.choice([100, 200, 400]),
        "--rotation-noise": rng.choice([0.01, 0.03, 0.1, 0.2]),
        "--translation-noise": rng.choice([0.03, 0.1]),
        "--outliers": rng.choice([0.5, 0.7, 0.9]),
        "--false-closures": rng.choice(["aliased", "grouped"]),
        "--false-odometry": rng.choice([0, 0, 0.02]),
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


def judge(executable: Path, drive: list[str], folder: Path) -> tuple[bool, list[str]]:
    """Whether the map is right, and the causes of doubt."""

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
    doubts = json.loads((folder / "report.json").read_text())["doubts"]
    return found <= 1.5 * fair + RIGHT_MAP, [doubt["cause"] for doubt in doubts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--executable", type=Path, default=BUILT_PROGRAMS / "certipose")
    parser.add_argument("--drives", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    counts: Counter[tuple[bool, bool]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.drives):
            drive = draw_drive(seed)
            right, causes = judge(options.executable, drive, Path(folder))
            counts[right, bool(causes)] += 1
            if causes or not right:
                print("right" if right else "WRONG", *causes, *drive, flush=True)
    for right, name in ((True, "right"), (False, "wrong")):
        total = counts[right, False] + counts[right, True]
        print(f"{total} {name} maps, {counts[right, True]} of them doubtful")


if __name__ == "__main__":
    main()
