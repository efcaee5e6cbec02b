import from_gtsam
import gtsam
import numpy as np
import pytest

import certipose as cp


def test_the_example_rejects_its_false_edge(capsys):
    from_gtsam.main()
    assert "rejected edges: [8]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("dimension", "prior", "between", "step", "translation_first"),
    [
        (
            2,
            gtsam.PriorFactorPose2,
            gtsam.BetweenFactorPose2,
            gtsam.Pose2(1, 2, 0.5),
            [0, 1, 2],
        ),
        (
            3,
            gtsam.PriorFactorPose3,
            gtsam.BetweenFactorPose3,
            gtsam.Pose3(gtsam.Rot3.Ypr(0.5, 0.2, 0.1), np.array([1.0, 2, 3])),
            [3, 4, 5, 0, 1, 2],
        ),
    ],
)
def test_values_and_covariances_agree_with_gtsam(
    dimension, prior, between, step, translation_first
):
    spread = np.random.default_rng(1).normal(size=(len(translation_first), 10))
    noise = gtsam.noiseModel.Gaussian.Information(100 * spread @ spread.T)
    factors = gtsam.NonlinearFactorGraph()
    factors.add(prior(0, step, noise))
    factors.add(between(0, 1, step, noise))
    factors.add(between(1, 2, step, noise))

    graph = from_gtsam.to_pose_graph(factors, dimension)
    result = cp.solve(graph)
    values = from_gtsam.to_values(result)
    assert factors.error(values) < 1e-9
    expected = gtsam.Marginals(factors, values).marginalCovariance(2)
    np.testing.assert_allclose(
        cp.marginal_covariances(graph, result, [2])[0],
        expected[np.ix_(translation_first, translation_first)],
        atol=1e-7,
    )
