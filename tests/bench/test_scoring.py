import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.g2o import Map, Poses
from bench.scoring import (
    Labels,
    count_labels,
    map_error,
    rotation_errors,
    worst_piece_error,
)
from bench.study_results import Runs


def map_of(ids, positions):
    return Map(np.array(ids), Poses(np.tile(np.eye(3), (len(ids), 1, 1)), positions))


POINTS = np.random.default_rng(1).normal(size=(20, 3))


def test_map_error_ignores_frame_order_and_extra_poses():
    moved = Rotation.from_rotvec([1, 2, 0.5]).apply(POINTS) + [5, 6, 7]
    estimate = map_of(range(19, -1, -1), moved[::-1])
    assert map_error(estimate, map_of(range(5, 15), POINTS[5:15])).distance < 1e-12


def test_map_error_counts_scale_and_mirroring():
    reference = map_of(range(20), POINTS)
    assert map_error(map_of(range(20), 1.1 * POINTS), reference).share == pytest.approx(
        0.1
    )
    assert map_error(map_of(range(20), POINTS * [1, 1, -1]), reference).share > 0.5


def test_map_error_refuses_an_estimate_with_poses_missing():
    with pytest.raises(ValueError, match="lacks"):
        map_error(map_of(range(19), POINTS[:19]), map_of(range(20), POINTS))


def test_kept_edges_are_told_from_others_of_the_same_pair():
    given = [f"EDGE_SE2 0 5 {x} 0 0 1 0 0 1 0 1" for x in (1, 2, 3)]
    given.append("EDGE_PRIOR_SE2_XY 5 0.25 7 1 0 1")
    solved = ["VERTEX_SE2 0 0 0 0", given[1], "EDGE_PRIOR_SE2_XY 5 0.250 7.0 1 0 1"]
    assert count_labels(given, {0}, solved) == Labels(1, 0, 2, 1)
    assert count_labels(given, {1, 3}, solved) == Labels(0, 2, 0, 2)
    with pytest.raises(ValueError, match="the input does not"):
        count_labels(solved, set(), given)


def test_pieces_are_aligned_alone():
    hinged = np.r_[POINTS[:10], Rotation.from_rotvec([1, 0, 0]).apply(POINTS[10:])]
    maps = map_of(range(20), hinged), map_of(range(20), POINTS)
    assert worst_piece_error(*maps, 10) < 1e-12
    assert worst_piece_error(*maps, None) > 0.1


def test_precision_and_recall_pool_the_edges_of_all_runs():
    first = {"false_edges": "1", "caught": "1", "lost": "0"}
    second = {"false_edges": "9", "caught": "2", "lost": "1"}
    precision, recall = Runs([first, second]).precision_and_recall()
    assert (precision[0], recall[0]) == (0.75, 0.3)


def test_one_wrong_rotation_does_not_spoil_the_alignment():
    true = Rotation.from_rotvec(POINTS)
    found = (Rotation.from_rotvec([1, 2, 0.5]) * true).as_matrix()
    found[0] = found[0] @ Rotation.from_euler("x", 40, degrees=True).as_matrix()
    maps = (
        Map(np.arange(20), Poses(turns, POINTS)) for turns in (found, true.as_matrix())
    )
    np.testing.assert_allclose(rotation_errors(*maps), [40] + [0] * 19, atol=1e-4)
