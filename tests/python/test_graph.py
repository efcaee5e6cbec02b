import numpy as np
import pytest

import certipose as cp

STEP = cp.pose2(1, 2, 0.5)


def test_edges_come_back_as_they_went_in():
    keys = [(1, 2**64 - 1), (2**63 + 1, 7)]
    poses = cp.pose2([1, 2], [3, 4], [0.1, 0.2])
    information = np.array([np.diag([1, 2, 3]), np.diag([4, 5, 6])])
    graph = cp.PoseGraph(2)
    assert graph.add_edge(0, 1, STEP) == 0
    added = graph.add_edges(
        keys,
        np.asfortranarray(poses),
        information,
        kind=["odometry", "closure"],
        certain=[True, False],
    )
    edges = graph.edges()
    assert added == range(1, 3)
    assert edges.keys.tolist() == [[0, 1], *map(list, keys)]
    assert edges.kind.tolist() == ["by-keys", "odometry", "closure"]
    assert edges.certain.tolist() == [False, True, False]
    np.testing.assert_allclose(edges.measurements, [STEP, *poses])
    np.testing.assert_allclose(edges.information, [np.eye(3), *information])


def test_priors_and_fixed_poses_come_back():
    graph = cp.PoseGraph(2)
    assert graph.add_prior(4, STEP, certain=True) == 0
    assert graph.add_position_prior(5, [7, 8], 9 * np.eye(2)) == 1
    graph.fix_pose(6, STEP)
    graph.add_pose(3)
    priors = graph.priors()
    assert graph.keys().tolist() == [3, 4, 5, 6]
    assert (priors.keys.tolist(), priors.certain.tolist()) == ([4, 5], [True, False])
    np.testing.assert_allclose(priors.measurements, [STEP, cp.pose2(7, 8, 0)])
    np.testing.assert_allclose(priors.information[1], np.diag([9, 9, 0]))
    np.testing.assert_allclose(graph.fixed_poses()[6], STEP)


def test_an_empty_batch_adds_nothing():
    assert len(cp.PoseGraph(3).add_edges([], [])) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.add_edge(0, 1, np.eye(4)), "shape"),
        (lambda g: g.add_edge(0, 1, STEP, np.eye(6)), "shape"),
        (lambda g: g.add_edge(0, 1, STEP.T), "homogeneous"),
        (lambda g: g.add_edge(0, 1, STEP + 1j), "real"),
        (lambda g: g.add_edge(0, 1, [[1, 0], [0]]), "real"),
        (lambda g: g.add_edge(0.5, 1, STEP), "key"),
        (lambda g: g.add_edge(0, 2**64, STEP), "key"),
        (lambda g: g.add_edge(0, 1, STEP, kind="loop"), "kind"),
        (lambda g: g.add_edges(np.array([[-1, 0]]), [STEP]), "key"),
        (lambda g: g.add_edges([0, 1], [STEP]), "shape"),
        (lambda g: g.add_edges([(0, 1), (1, 2)], [STEP]), "shape"),
        (lambda g: g.add_edges([(0, 1)], [STEP], certain=[True, True]), "shape"),
        (
            lambda g: g.add_edges([(0, 1), (1, 2)], [STEP, cp.pose2(np.nan, 0, 0)]),
            "NaN",
        ),
        (lambda g: g.add_position_prior(0, [1, 2, 3], np.eye(2)), "shape"),
        (lambda g: g.fix_pose(0, np.diag([1, -1, 1])), "reflection"),
        (lambda g: cp.PoseGraph(4), "dimension"),
    ],
)
def test_bad_input_is_a_value_error_and_adds_nothing(call, message):
    graph = cp.PoseGraph(2)
    with pytest.raises(ValueError, match=message):
        call(graph)
    assert len(graph.keys()) == 0
