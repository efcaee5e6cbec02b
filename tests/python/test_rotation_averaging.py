import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import certipose as cp


def view_graph(false_share=0.3):
    rng = np.random.default_rng(1)
    truth = Rotation.random(25, rng)
    pairs = np.transpose(np.triu_indices(25, 1))[rng.random(300) < 0.6]
    false = rng.random(len(pairs)) < false_share
    noise = rng.normal(size=(len(pairs), 3)) * np.where(false, 1, 0.01)[:, None]
    measured = (
        truth[pairs[:, 0]].inv() * truth[pairs[:, 1]] * Rotation.from_rotvec(noise)
    )
    return truth, pairs, measured.as_matrix(), false


def test_false_pairs_are_rejected():
    truth, pairs, rotations, false = view_graph()
    result = cp.average_rotations(pairs, rotations)
    assert result.outliers().tolist() == np.flatnonzero(false).tolist()
    errors = (truth[0].inv() * truth).inv() * Rotation.from_matrix(result.rotations)
    assert errors.magnitude().max() < 0.03
    assert result.certificate.status == "optimal"


@pytest.mark.parametrize("down", [None, [0, 1, 0]])
def test_gravity_levels_the_views(down):
    truth, pairs, rotations, _ = view_graph()
    world = [0, 0, -1] if down is None else down
    seen = truth.inv().apply(world)
    gravity = {key: 9.8 * seen[key] for key in range(0, 25, 3)}
    result = cp.average_rotations(pairs, rotations, gravity=gravity, down=down)
    assert result.directions.kept.tolist() == [True] * 9
    np.testing.assert_allclose(world @ result.rotations, seen, atol=0.03)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_weights_count_only_in_proportion(scale):
    turns = cp.pose2(0, 0, [0.0, 0.04, 1.0])[:, :2, :2]
    options = cp.Options(method="least-squares")
    result = cp.average_rotations(
        [(0, 1)] * 3, turns, scale * np.array([3, 1, 0]), options=options
    )
    np.testing.assert_allclose(result.pose(1), cp.pose2(0, 0, 0.01), atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.eye(4)],), "rotations must have shape"),
        (([2 * np.eye(3)],), "not orthogonal"),
        (([np.eye(3)], [-1]), "weights"),
        (([np.eye(3)], None, {0: [0, 1]}), "gravity must have shape"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(cp.InputError, match=message):
        cp.average_rotations([(0, 1)], *arguments)
