from pathlib import Path

import numpy as np
import pytest

from bench.g2o import Map, Poses, read_edges, read_similarities
from bench.peers.odometry import chain_odometry
from bench.pyfg import read_range_graph
from bench.scoring import map_error
from bench.shapes import SHAPES, Recipe
from bench.spoiling import spoil


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("shape", "hubs"), [("wheel", 1), ("hubs", 5)])
def test_spokes_agree_with_the_rim_and_end_at_the_hubs(
    tmp_path, shape, hubs, dimension
):
    SHAPES[shape](Recipe(60, dimension, 0, 1, Path()), tmp_path)
    edges = read_edges(tmp_path / "graph.g2o")
    assert len(set(edges.ends[~edges.is_odometry, 1].tolist())) == hubs
    poses = chain_odometry(edges, edges.is_odometry)
    ends = edges.ends.astype(int)
    misses = (
        poses[ends[:, 0]].carry(edges.measurements.translations)
        - poses.translations[ends[:, 1]]
    )
    assert np.linalg.norm(misses, axis=1).max() < 4  # on a ring 19 across


def test_spoiling_adds_its_share_of_closures(tmp_path):
    SHAPES["wheel"](Recipe(60, 3, 0, 1, Path()), tmp_path)
    clean = read_edges(tmp_path / "graph.g2o")
    spoiled = read_edges(spoil(tmp_path / "graph.g2o", 0.75, 1, tmp_path))
    assert (~spoiled.is_odometry).sum() == 4 * (~clean.is_odometry).sum()
    assert spoiled.is_odometry.sum() == clean.is_odometry.sum()


def test_spoiled_ranges_are_too_long(tmp_path):
    path = tmp_path / "graph.pyfg"
    path.write_text(
        "VERTEX_SE2 0 A0 0 0 0\nVERTEX_SE2 1 A1 1 0 0\nVERTEX_XY L0 1 2\n"
        "EDGE_SE2 1 A0 A1 1 0 0 0.25 0 0 0.25 0 0.01\n"
        + "EDGE_RANGE 1 A1 L0 2 0.01\n"
        * 400
    )
    graph = read_range_graph(spoil(path, 0.3, 1, tmp_path))
    np.testing.assert_allclose(graph.edges.information[0], np.diag([4, 4, 100]))
    false = graph.distances[graph.distances != 2]
    assert 90 < len(false) < 150
    assert 3 <= false.min() < false.max() <= 7


def test_similarities_chain_in_either_direction_and_are_scored_at_any_scale(tmp_path):
    path = tmp_path / "graph.g2o"
    unit = " ".join(map(str, np.eye(7)[np.triu_indices(7)]))
    path.write_text(
        f"EDGE_SIM3:EXPMAP 1 0 0 0 0 0 0 0 {np.log(0.5)} {unit}\n"
        f"EDGE_SIM3:EXPMAP 1 2 0 0 0 3 0 0 0 {unit}\n"
    )
    edges = read_similarities(path)
    poses = chain_odometry(edges, edges.is_odometry)
    np.testing.assert_allclose(poses.translations[2], [6, 0, 0])
    larger = Map(np.arange(3), Poses(poses.rotations, 7 * poses.translations))
    assert map_error(Map(np.arange(3), poses), larger, any_scale=True).share < 1e-12
