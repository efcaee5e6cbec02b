import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.g2o import Edges, Map, Poses, read_edges, write_edges
from bench.scoring import kept_flags, map_error, rotation_errors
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


def test_kept_edges_are_told_from_others_of_the_same_pair(tmp_path):
    fields = np.array([[1, 0, 0.1], [1, 0, 2.0], [1, 0, 0.3]])
    ends = np.array([[0, 5], [0, 5], [5, 2**63 + 1]], np.uint64)
    given = Edges(ends, Poses.from_fields(fields), np.tile(np.eye(3), (3, 1, 1)))
    write_edges(tmp_path / "kept.g2o", given[np.array([1, 2])])
    kept = read_edges(tmp_path / "kept.g2o")
    assert kept_flags(given, kept).tolist() == [False, True, True]
    with pytest.raises(ValueError, match="the input does not"):
        kept_flags(kept, given)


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
