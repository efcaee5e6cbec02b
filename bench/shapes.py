"""Graphs of several shapes, at any size, with the false measurements known."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from bench.g2o import Edges, Poses, read_edges, write_edges

POSES_OF_ROBOT = 1000
POSES_OF_COMPONENT = 200
POSES_PER_POINT = 10
HUBS = 5
TRANSLATION_NOISE, ROTATION_NOISE = 0.1, 0.01  # those of `simulate`


@dataclass(frozen=True)
class Recipe:
    poses: int
    dimension: int
    false_share: float
    seed: int
    executable: Path
    link: Path | None = None  # the graph that a chain repeats


@dataclass(frozen=True)
class Scene:
    """`graph.g2o` in the folder that it was made in."""

    false_lines: list[int]  # from 0
    piece: int | None = None  # successive poses that are held together, if not all


def _simulate(recipe: Recipe, folder: Path, flags: str) -> Scene:
    model = (
        f"--poses {recipe.poses} --dimension {recipe.dimension} --seed {recipe.seed}"
    )
    arguments = f"simulate {model} {flags} -o graph.g2o --labels labels.json --quiet"
    subprocess.run(
        [recipe.executable.resolve(), *arguments.split()], cwd=folder, check=True
    )

    rows: dict[str, list[int]] = {
        "outliers": [],
        "false_priors": [],
        "false_sightings": [],
    }
    with (folder / "graph.g2o").open() as file:
        for row, line in enumerate(file):
            tag = line.split(" ", 1)[0]
            if tag in ("EDGE_SE2", "EDGE_SE3:QUAT"):
                rows["outliers"].append(row)
            elif tag.startswith("EDGE"):
                rows["false_priors" if "PRIOR" in tag else "false_sightings"].append(
                    row
                )
    labels = json.loads((folder / "labels.json").read_text())
    return Scene([rows[kind][k] for kind in rows for k in labels.get(kind, [])])


def _joined(parts: list[Edges]) -> Edges:
    return Edges(
        np.concatenate([part.ends for part in parts]),
        Poses(
            np.concatenate([part.measurements.rotations for part in parts]),
            np.concatenate([part.measurements.translations for part in parts]),
        ),
        np.concatenate([part.information for part in parts]),
    )


def _false_closures(true: Edges, share: float, rng: np.random.Generator) -> Edges:
    """True closures' translations with random rotations, between random poses."""
    closures = np.flatnonzero(~true.is_odometry)
    models = true[rng.choice(closures, round(len(closures) * share / (1 - share)))]
    ends = rng.integers(int(true.ends.max()) + 1, size=models.ends.shape)
    if true.dimension == 3:
        turns = Rotation.random(len(ends), rng).as_quat()
    else:
        turns = rng.uniform(-np.pi, np.pi, len(ends))
    measured = Poses.from_fields(np.c_[models.measurements.translations, turns])
    false = Edges(ends.astype(np.uint64), measured, models.information)
    return false[abs(ends[:, 0] - ends[:, 1]) > 1]


def _shifted(edges: Edges, offset: int) -> Edges:
    return replace(edges, ends=edges.ends + np.uint64(offset))


def _write(true: Edges, false: Edges, piece: int | None, folder: Path) -> Scene:
    write_edges(folder / "graph.g2o", _joined([true, false]))
    return Scene(list(range(len(true.ends), len(true.ends) + len(false.ends))), piece)


def trajectory(recipe: Recipe, folder: Path) -> Scene:
    return _simulate(recipe, folder, f"--outliers {recipe.false_share}")


def chain(recipe: Recipe, folder: Path) -> Scene:
    """Each copy's first pose is the last of the one before."""
    if recipe.link is None:
        raise ValueError("a chain needs --graph")
    ids, link = read_edges(recipe.link).renumbered()
    link, step = replace(link, ends=link.ends.astype(np.uint64)), len(ids) - 1
    copies = max(1, round(recipe.poses / step))
    true = _joined([_shifted(link, copy * step) for copy in range(copies)])
    false = _false_closures(
        true, recipe.false_share, np.random.default_rng(recipe.seed)
    )
    return _write(true, false, step, folder)


def gps(recipe: Recipe, folder: Path) -> Scene:
    return _simulate(recipe, folder, "--habits multipath,no-closures")


def robots(recipe: Recipe, folder: Path) -> Scene:
    count = max(2, recipe.poses // POSES_OF_ROBOT)
    return _simulate(
        recipe, folder, f"--outliers {recipe.false_share} --robots {count}"
    )


def landmarks(recipe: Recipe, folder: Path) -> Scene:
    points = f"--points {recipe.poses // POSES_PER_POINT}"
    flags = f"--habits no-closures {points} --false-sightings {recipe.false_share}"
    return _simulate(recipe, folder, flags)


def components(recipe: Recipe, folder: Path) -> Scene:
    """Ten short trajectories in turn. Each copy has false closures of its own."""
    kinds = []
    for seed in range(recipe.seed, recipe.seed + 10):
        _simulate(replace(recipe, poses=POSES_OF_COMPONENT, seed=seed), folder, "")
        kinds.append(read_edges(folder / "graph.g2o"))
    rng = np.random.default_rng(recipe.seed)
    true, false = [], []
    for copy in range(max(1, recipe.poses // POSES_OF_COMPONENT)):
        kind, offset = kinds[copy % len(kinds)], copy * POSES_OF_COMPONENT
        true.append(_shifted(kind, offset))
        false.append(_shifted(_false_closures(kind, recipe.false_share, rng), offset))
    return _write(_joined(true), _joined(false), POSES_OF_COMPONENT, folder)


def _with_spokes(recipe: Recipe, folder: Path, hubs: np.ndarray) -> Scene:
    """A ring of unit steps, each of whose poses also has a closure to its one of `hubs`."""
    count, dimension = recipe.poses, recipe.dimension
    rng = np.random.default_rng(recipe.seed)
    rim = np.arange(count)
    angles = 2 * np.pi * rim / count
    fields = (
        np.c_[np.cos(angles), np.sin(angles), np.zeros(count)] * count / (2 * np.pi)
    )
    truth = Poses(
        Rotation.from_rotvec(np.outer(angles + np.pi / 2, [0, 0, 1])).as_matrix(),
        fields,
    ).matrices()
    spokes = np.c_[rim, hubs][abs(rim - hubs) > 1]
    ends = np.r_[np.c_[rim, (rim + 1) % count], spokes]
    turns = rng.normal(0, ROTATION_NOISE, (len(ends), 3)) * [
        dimension == 3,
        dimension == 3,
        1,
    ]
    shifts = rng.normal(0, TRANSLATION_NOISE, (len(ends), 3))
    errors = Poses(Rotation.from_rotvec(turns).as_matrix(), shifts).matrices()
    seen = np.linalg.inv(truth[ends[:, 0]]) @ truth[ends[:, 1]] @ errors
    # g2o's 3D rotation coordinates are half the angle.
    turning = [ROTATION_NOISE] if dimension == 2 else [ROTATION_NOISE / 2] * 3
    information = np.diag(np.array([TRANSLATION_NOISE] * dimension + turning) ** -2)
    true = Edges(
        ends.astype(np.uint64),
        Poses(seen[:, :dimension, :dimension], seen[:, :dimension, 3]),
        np.tile(information, (len(ends), 1, 1)),
    )
    return _write(true, _false_closures(true, recipe.false_share, rng), None, folder)


def hubs(recipe: Recipe, folder: Path) -> Scene:
    choices = np.random.default_rng([recipe.seed, 1]).integers(HUBS, size=recipe.poses)
    return _with_spokes(recipe, folder, choices * recipe.poses // HUBS)


def wheel(recipe: Recipe, folder: Path) -> Scene:
    return _with_spokes(recipe, folder, np.zeros(recipe.poses, int))


SHAPES: dict[str, Callable[[Recipe, Path], Scene]] = {
    shape.__name__: shape
    for shape in (trajectory, chain, gps, robots, landmarks, components, hubs, wheel)
}
