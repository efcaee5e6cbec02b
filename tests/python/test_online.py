import pickle

import numpy as np
import pytest

import certipose as cp
from certipose import _online

STEP = cp.pose2(1, 0, 0)


def chain(steps):
    solver = cp.OnlineSolver(2)
    for k in range(steps):
        solver.add_edge(k, k + 1, STEP, 100 * np.eye(3))
    return solver


def test_the_changes_add_up_to_the_map():
    world = cp.simulate(2, poses=120, outlier_share=0.2)
    edges, solver = world.graph.edges(), cp.OnlineSolver(2)
    poses, kept, reported = {}, {}, 0
    for rows in np.array_split(np.arange(len(edges.keys)), 40):
        solver.add_edges(
            edges.keys[rows], edges.measurements[rows], edges.information[rows]
        )
        changes = pickle.loads(pickle.dumps(solver.update_changes()))
        poses.update(zip(changes.keys.tolist(), changes.poses, strict=True))
        kept.update(
            zip(changes.edges.positions.tolist(), changes.edges.kept, strict=True)
        )
        reported += len(changes.edges.positions)
    result = solver.update()
    assert [kept[k] for k in range(len(edges.keys))] == result.edges.kept.tolist()
    assert not result.edges.kept.all()
    assert reported < 2 * len(kept)
    np.testing.assert_allclose([poses[k] for k in result.keys], result.poses, atol=0.05)


def test_a_removed_pose_hands_on_its_odometry():
    solver = chain(4)
    solver.update_changes()
    assert solver.remove_pose(2, carry_odometry=True) == [4]
    assert solver.add_edge(4, 5, STEP) == 5
    assert solver.positions().edges.tolist() == [0, 3, 4, 5]
    assert solver.graph().edges().keys.tolist() == [[0, 1], [3, 4], [1, 3], [4, 5]]
    np.testing.assert_allclose(solver.update().pose(5), cp.pose2(5, 0, 0), atol=1e-9)


def test_each_kind_can_be_removed_once():
    solver = chain(2)
    solver.add_prior(0, np.eye(3))
    solver.add_direction(1, [1, 0], [1, 0])
    solver.add_sightings([(0, 8), (1, 9)], [[1, 1], [1, 1]])
    assert solver.update_changes().points.round(6).tolist() == [[1, 1], [2, 1]]
    for kind in ("edge", "prior", "sighting", "direction"):
        remove = getattr(solver, f"remove_{kind}")
        remove(0)
        for position in (0, 7, -1, 0.5):
            with pytest.raises(cp.InputError, match=kind):
                remove(position)
    solver.remove_point(8)
    assert [column.tolist() for column in vars(solver.positions()).values()] == [
        [1],
        [],
        [1],
        [],
        [],
    ]
    assert solver.graph().point_keys().tolist() == [9]
    with pytest.raises(cp.InputError, match="77"):
        solver.remove_pose(77)


def test_changes_that_ctrl_c_kept_back_come_with_the_next(monkeypatch):
    def interrupted(work, cancel):
        work()
        raise KeyboardInterrupt

    solver = chain(3)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_online, "run_interruptibly", interrupted)
        solver.update_changes()
    solver.remove_pose(3)
    solver.add_edge(2, 4, STEP, 100 * np.eye(3))
    changes = solver.update_changes()
    assert changes.keys.tolist() == [0, 1, 2, 4]
    assert changes.edges.positions.tolist() == [0, 1, 3]
    np.testing.assert_allclose(changes.poses[:, 0, 2], [0, 1, 2, 3], atol=1e-9)
    assert len(solver.update_changes().keys) == 0


def driven(solver, edges, rows):
    changes = []
    for row in rows:
        solver.add_edge(
            *edges.keys[row], edges.measurements[row], edges.information[row]
        )
        changes.append(solver.update_changes().poses.tobytes())
    return changes


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_pickled_or_saved_solver_carries_on_exactly(dimension, tmp_path):
    edges = cp.simulate(dimension, poses=100, outlier_share=0.2).graph.edges()
    ends = np.sort(edges.keys.astype(int))
    early, late = np.array_split(np.lexsort((-ends[:, 0], ends[:, 1])), [90])
    solver = cp.OnlineSolver(
        dimension, cp.Options(noise_scale=cp.NoiseScale(closure_rotation=2))
    )
    driven(solver, edges, early)
    solver.remove_pose(3, carry_odometry=True)
    solver.save(tmp_path / "map")
    copies = pickle.loads(pickle.dumps(solver)), cp.OnlineSolver.load(tmp_path / "map")
    expected = driven(solver, edges, late)
    assert [driven(copy, edges, late) for copy in copies] == [expected] * 2
    (tmp_path / "map").write_bytes((tmp_path / "map").read_bytes()[:-1])
    with pytest.raises(cp.InputError, match="map: it is cut off"):
        cp.OnlineSolver.load(tmp_path / "map")


def test_covariances_are_those_of_the_graph_even_after_a_removal():
    solver = chain(6)
    solver.remove_pose(2, carry_odometry=True)
    result, graph = solver.update(), solver.graph()
    joint = cp.joint_covariance(graph, result, 3, 6)
    np.testing.assert_allclose(
        joint[[0, 0, 3], [0, 3, 3]], [0.03, 0.03, 0.06], rtol=1e-6
    )
    np.testing.assert_allclose(solver.joint_covariance(3, 6), joint, atol=1e-7)
    np.testing.assert_allclose(
        solver.covariance(6), cp.marginal_covariances(graph, result, [6])[0], atol=1e-7
    )
    np.testing.assert_allclose(
        solver.relative_covariance(5, 6), np.eye(3) / 100, atol=1e-9
    )


def test_a_measurement_can_be_tried_and_marked():
    solver, sharp = chain(30), 100 * np.eye(3)
    solver.fix_pose(0, np.eye(3))
    solver.add_edges([(k, k + 2) for k in range(29)], [STEP @ STEP] * 29, sharp)
    assert solver.test("edge", 4, 7, cp.pose2(3, 0, 0), sharp).kept
    trial = solver.test("edge", 4, 7, cp.pose2(9, 9, 2), sharp, objections=2)
    assert (trial.kept, trial.checked, trial.degrees_of_freedom) == (False, True, 3)
    assert trial.squared_distance > 100
    assert [objection.kind for objection in trial.objections] == ["edge"] * 2
    assert len(solver.positions().edges) == 59
    solver.mark("edge", 40, "false")
    solver.free_pose(0)
    result = solver.update()
    assert (result.outliers().tolist(), result.world_component) == ([40], None)
    for arguments in (("edges", 0, None), ("edge", 0, "true"), ("prior", 0, "false")):
        with pytest.raises(cp.InputError):
            solver.mark(*arguments)
