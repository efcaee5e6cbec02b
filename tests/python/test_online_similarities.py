import pickle

import numpy as np
import pytest

import certipose as cp


def driven(solver, edges, rows):
    solver.add_similarities(
        edges.keys[rows], edges.measurements[rows], edges.information[rows]
    )
    return solver.update_changes()


@pytest.fixture(name="world")
def drifting_world():
    return cp.simulate(3, poses=120, similarities=True, outlier_share=0.2)


def test_each_update_is_the_batch_map(world):
    edges, solver, kept = world.graph.edges(), cp.OnlineSolver(3), {}
    for rows in np.array_split(np.arange(len(edges.keys)), 4):
        changes = driven(solver, edges, rows)
        kept.update(zip(changes.edges.positions, changes.edges.kept, strict=True))
    batch = cp.solve(solver.graph())
    np.testing.assert_array_equal(changes.poses, batch.poses)
    np.testing.assert_allclose(changes.scales, batch.scales)
    assert [kept[k] for k in sorted(kept)] == batch.edges.kept.tolist()
    assert len(solver.update_changes().keys) == 0
    np.testing.assert_array_equal(
        solver.similarity_covariance(50),
        cp.marginal_covariances(solver.graph(), batch, [50])[0],
    )


def test_the_frame_and_its_unit_outlast_their_pose_and_a_save(world):
    edges, solver = world.graph.edges(), cp.OnlineSolver(3)
    solver.fix_pose(0, np.eye(4))
    solver.fix_scale(0, 5)
    assert solver.update_changes().scales.tolist() == [5]
    before = driven(solver, edges, slice(None, -5))
    solver.remove_pose(0)
    solver.mark("edge", 60, "false")
    copy = pickle.loads(pickle.dumps(solver))
    after = driven(solver, edges, slice(-5, None))
    np.testing.assert_allclose(after.poses[0], before.poses[1], atol=1e-9)
    np.testing.assert_array_equal(
        driven(copy, edges, slice(-5, None)).poses, after.poses
    )
    result = solver.update()
    assert len(result.scale_residuals) == len(result.edges.kept) == len(edges.keys)
    assert not result.edges.kept[60]
    assert "similarit" in str(result.certificate)
    assert np.isfinite(solver.similarity_covariance(9)).all()
    assert len(cp.with_solved_weights(solver.graph(), result).keys()) == 119


def test_rigid_measurements_and_similarities_do_not_mix():
    scaled, rigid, step = cp.OnlineSolver(2), cp.OnlineSolver(2), cp.pose2(1, 0, 0)
    scaled.add_similarity(0, 1, step)
    rigid.add_edge(0, 1, step)
    for call in (
        lambda: scaled.add_edge(1, 2, step),
        lambda: scaled.add_prior(1, step),
        lambda: scaled.add_range(0, 1, 1),
        lambda: scaled.add_point(7),
        lambda: scaled.add_alternative(0, 0, 1, step),
        lambda: scaled.remove_pose(1, carry_odometry=True),
        lambda: scaled.test("edge", 0, 1, step),
        lambda: scaled.covariance(1),
        lambda: rigid.add_similarity(1, 2, step),
        lambda: rigid.fix_scale(0, 2),
        lambda: rigid.similarity_covariance(1),
    ):
        with pytest.raises(cp.InputError, match="similarit|scales"):
            call()
    assert scaled.update().keys.tolist() == rigid.update().keys.tolist() == [0, 1]
