import numpy as np
import pytest

import certipose as cp


def chain(dimension, information=None):
    step = np.eye(dimension + 1)
    step[0, -1] = 1
    graph = cp.PoseGraph(dimension)
    graph.add_edges([(0, 1), (1, 2)], [step, step], information)
    return graph


@pytest.mark.parametrize("dimension", [2, 3])
def test_false_edges_are_rejected_and_the_map_is_certified(dimension):
    world = cp.simulate(dimension, topology="erdos-renyi", poses=20, outlier_share=0.1)
    result = cp.solve(world.graph)
    assert world.is_outlier.any()
    assert result.outliers().tolist() == np.flatnonzero(world.is_outlier).tolist()
    assert (result.certificate.status, result.termination) == ("optimal", "converged")
    expected = np.linalg.inv(world.truth[0]) @ world.truth[19]
    np.testing.assert_allclose(result.pose(19), expected, atol=1)


def test_certify_tells_the_optimum_from_other_poses():
    graph = cp.simulate(2, topology="erdos-renyi", poses=10).graph
    result = cp.solve(graph, cp.Options(method="least-squares"))
    poses = dict(zip(result.keys, result.poses, strict=True))
    assert cp.certify(graph, poses).status == "optimal"
    poses[3] = cp.pose2(0, 0, 0)
    moved = cp.certify(graph, poses)
    assert moved.status != "optimal"
    assert moved.lower_bound <= result.certificate.cost < moved.cost


def test_a_prior_sets_the_frame():
    graph = chain(2)
    graph.add_prior(0, cp.pose2(5, 6, np.pi / 2), certain=True)
    result = cp.solve(graph)
    assert result.priors.kept.tolist() == [True]
    assert result.world_component == 0
    np.testing.assert_allclose(result.pose(2), cp.pose2(5, 8, np.pi / 2), atol=1e-6)


def test_the_covariance_after_one_edge_is_that_edges():
    information = np.diag([1.0, 2, 3, 4, 5, 6])
    graph = chain(3, information)
    covariances = cp.marginal_covariances(graph, cp.solve(graph), [1, 0])
    np.testing.assert_allclose(
        covariances, [np.linalg.inv(information), np.zeros((6, 6))], atol=1e-6
    )


def test_options_reach_the_solver():
    scale = cp.NoiseScale(closure_rotation=3)
    graph = cp.simulate(2, topology="erdos-renyi", poses=10).graph
    assert cp.solve(graph, cp.Options(noise_scale=scale)).noise_scale == scale
    assert not cp.solve(graph, cp.Options(rotations_only=True)).poses[:, :2, 2].any()
    assert cp.solve(graph, cp.Options(time_limit=1e-9)).termination == "time_limit"


@pytest.mark.parametrize(
    "option", [{"method": "best"}, {"threads": "two"}, {"tolerance": -1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(cp.InputError, match=next(iter(option))):
        cp.solve(chain(2), cp.Options(**option))


def test_a_result_answers_only_for_its_own_graph():
    result = cp.solve(chain(2))
    with pytest.raises(cp.InputError):
        result.pose(9)
    with pytest.raises(cp.InputError, match="belong"):
        cp.marginal_covariances(chain(3), result, [0])


def test_online_updates_end_at_the_batch_map():
    world = cp.simulate(2, poses=80, outlier_share=0.2)
    edges = world.graph.edges()
    solver = cp.OnlineSolver(2)
    for part in np.array_split(np.arange(len(edges.keys)), 4):
        solver.add_edges(
            edges.keys[part], edges.measurements[part], edges.information[part]
        )
        assert len(solver.update().edges.kept) == part[-1] + 1
    online, batch = solver.certify(), cp.solve(solver.graph())
    assert online.certificate.status == "optimal"
    assert online.outliers().tolist() == batch.outliers().tolist()
    np.testing.assert_allclose(online.poses, batch.poses, atol=0.1)
