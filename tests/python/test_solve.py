from types import SimpleNamespace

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


def test_chi_squared_is_g2os_cost_under_the_reported_factors():
    graph = cp.PoseGraph(2)
    for x in (1, 3):
        graph.add_edge(0, 1, cp.pose2(x, 0, 0), np.diag([4.0, 1, 1]), certain=True)
    scale = cp.NoiseScale(
        odometry_translation=2,
        odometry_rotation=3,
        closure_translation=2,
        closure_rotation=3,
    )
    result = cp.solve(graph, cp.Options(noise_scale=scale))
    assert result.edges.translation_factor.tolist() == [2, 2]
    assert result.edges.rotation_factor.tolist() == [3, 3]
    proof = result.certificate.chi_squared
    assert (proof.status, proof.cost) == ("optimal", pytest.approx(2))
    given = {0: cp.pose2(0, 0, 0), 1: cp.pose2(1, 0, 0)}
    proof = cp.certify(graph, given).chi_squared
    assert proof.status == "bounded"
    assert (proof.cost, proof.best_cost) == pytest.approx((16, 8))
    assert cp.certify(graph, given, cp.Options(method="l2-2stage")).chi_squared is None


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


def test_the_alternative_that_fits_is_kept():
    graph = cp.simulate(2, poses=200).graph
    edges = graph.edges()
    position = graph.add_edge(0, 90, cp.pose2(50, 50, 1), edges.information[0])
    true_one = (*edges.keys[-1], edges.measurements[-1], edges.information[-1])
    assert graph.add_alternative(position, *true_one) == 1
    assert graph.alternatives()[position].keys.tolist() == [edges.keys[-1].tolist()]
    decisions = cp.solve(graph).edges
    assert (decisions.kept[position], decisions.alternative[position]) == (True, 1)
    with pytest.raises(cp.InputError, match="no edge at position -1"):
        graph.add_alternative(-1, *true_one)


def test_habits_are_named_and_false_priors_labelled():
    world = cp.simulate(2, poses=200, habits=["multipath", "timestamp-ids"])
    assert (len(world.is_false_prior), world.is_false_prior.sum()) == (40, 5)
    assert min(world.truth) > 2**53
    with pytest.raises(cp.InputError, match="a habit must be one of"):
        cp.simulate(2, habits="skids")


def test_a_result_holds_its_verdict_doubts_and_rivals():
    plain = cp.solve(chain(2), cp.Options(method="least-squares"))
    assert (plain.verdict, plain.doubts) == (None, [])
    fields = plain._native.fields() | {
        "verdict": "doubtful",
        "doubts": [("rival_map", "why", "what to try", np.array([1]))],
        "ambiguities": [(0.5, np.array([1]), 0.2, np.arange(6.0))],
    }
    result = cp.Result._wrap(SimpleNamespace(fields=lambda: fields))
    assert (result.verdict, result.doubts[0].advice) == ("doubtful", "what to try")
    assert result.ambiguities[0].positions.tolist() == [[0, 1], [2, 3], [4, 5]]


def test_results_are_still_built_without_the_verdict():
    result = cp.solve(chain(2))
    assert cp.Result(*list(vars(result).values())[:12]).verdict is None
    assert cp.Decisions(*list(vars(result.edges).values())[:5]).kept.all()
    assert cp.Ambiguity(0.5, np.array([1])).positions is None
