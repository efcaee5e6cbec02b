"""Copies of graph files in which a share of the measurements is false."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

Record = list[str]

_EDGES = ("EDGE_SE2", "EDGE_SE3:QUAT", "EDGE_SIM3:EXPMAP")
_SIGHTINGS = ("EDGE_SE2_XY", "EDGE_SE3_TRACKXYZ")
_NEIGHBOURS = 10  # poses so few steps apart could truly see one another


def _lengthen(ranges: list[Record], share: float, rng: np.random.Generator) -> None:
    """By 10 to 50 deviations, as when the direct path is blocked."""
    for record in ranges:
        if rng.random() < share:
            record[4] = repr(
                float(record[4]) + rng.uniform(10, 50) * float(record[5]) ** 0.5
            )


def _misname(sightings: list[Record], share: float, rng: np.random.Generator) -> None:
    points = sorted({record[2] for record in sightings})
    if len(points) < 2:
        raise ValueError("a false sighting needs a second point")
    place = {point: k for k, point in enumerate(points)}
    for record in sightings:
        if rng.random() < share:
            record[2] = points[place[record[2]] - rng.integers(1, len(points))]


def _false_closures(
    edges: list[Record], share: float, rng: np.random.Generator
) -> list[Record]:
    """True closures between random poses. A rigid one also takes a random rotation."""
    ids = sorted({int(key) for record in edges for key in record[1:3]})
    rank = {key: place for place, key in enumerate(ids)}
    closures = [r for r in edges if abs(rank[int(r[1])] - rank[int(r[2])]) > 1]
    if not closures or len(ids) < 2 * _NEIGHBOURS:
        raise ValueError("the graph has too few poses or closures to spoil")
    false: list[Record] = []
    while len(false) < round(len(closures) * share / (1 - share)):
        first, second = rng.integers(len(ids), size=2)
        if abs(first - second) <= _NEIGHBOURS:
            continue
        record = closures[rng.integers(len(closures))].copy()
        record[1:3] = str(ids[first]), str(ids[second])
        if record[0] == "EDGE_SE2":
            record[5] = repr(rng.uniform(-np.pi, np.pi))
        elif record[0] == "EDGE_SE3:QUAT":
            record[6:10] = map(repr, Rotation.random(None, rng).as_quat().tolist())
        false.append(record)
    return false


def spoil(graph: Path, share: float, seed: int, folder: Path) -> Path:
    """Spoils the ranges, or else the sightings, or else the closures."""
    if not 0 <= share < 1:
        raise ValueError("the share of false measurements must be from 0 to under 1")
    rng = np.random.default_rng(seed)
    records = list(filter(None, map(str.split, graph.read_text().splitlines())))
    if graph.suffix == ".pyfg":
        _lengthen([r for r in records if r[0] == "EDGE_RANGE"], share, rng)
    elif sightings := [r for r in records if r[0] in _SIGHTINGS]:
        _misname(sightings, share, rng)
    else:
        records += _false_closures([r for r in records if r[0] in _EDGES], share, rng)
    copy = folder / f"spoiled{graph.suffix}"
    copy.write_text("".join(" ".join(record) + "\n" for record in records))
    return copy
