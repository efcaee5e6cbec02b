"""The poses, beacons, odometry and ranges of .pyfg files, whose vertices hold the truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.g2o import Edges, Map, Poses, symmetric


@dataclass(frozen=True)
class RangeGraph:
    truth: Map
    beacons: dict[int, np.ndarray]
    edges: Edges  # with information over translation, then rotation angle
    range_ends: list[tuple[int, int]]
    distances: np.ndarray
    variances: np.ndarray


def _key(symbol: str) -> int:
    return (ord(symbol[0]) << 56) + int(symbol[1:])


def read_range_graph(path: Path) -> RangeGraph:
    records: dict[str, list[list[str]]] = {
        kind: [] for kind in ("VERTEX_SE", "VERTEX_XY", "EDGE_SE", "EDGE_RANGE")
    }
    for tag, *fields in filter(None, map(str.split, path.read_text().splitlines())):
        kind = tag.removesuffix("Z").removesuffix("2").removesuffix("3:QUAT")
        if kind not in records:
            raise ValueError(f"{path} has {tag} records, which no peer is given")
        records[kind].append(fields)
    vertices, points, edges, ranges = records.values()
    truth = Map(
        np.array([_key(fields[1]) for fields in vertices], np.uint64),
        Poses.from_fields(np.array([fields[2:] for fields in vertices], float)),
    )
    numbers = np.array([fields[3:] for fields in edges], float)
    start, freedom = (3, 3) if truth.poses.dimension == 2 else (7, 6)
    return RangeGraph(
        truth,
        {_key(fields[0]): np.array(fields[1:], float) for fields in points},
        Edges(
            np.array(
                [[_key(name) for name in fields[1:3]] for fields in edges], np.uint64
            ),
            Poses.from_fields(numbers[:, :start]),
            np.linalg.inv(symmetric(numbers[:, start:], freedom)),
        ),
        [(_key(fields[1]), _key(fields[2])) for fields in ranges],
        np.array([fields[3] for fields in ranges], float),
        np.array([fields[4] for fields in ranges], float),
    )
