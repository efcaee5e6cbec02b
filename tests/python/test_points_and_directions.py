import numpy as np
import pytest

import certipose as cp


def test_each_kind_comes_back_as_it_went_in():
    graph = cp.PoseGraph(2)
    sensor = cp.pose2(1, 0, 0.3)
    graph.add_edge(0, 1, np.eye(3), lever=[1, 2])
    graph.add_position_prior(1, [5, 6], np.eye(2), lever=[3, 4])
    assert graph.add_sighting(0, 7, [1, 2], 4 * np.eye(2), sensor=sensor) == 0
    assert graph.add_sightings(
        [(1, 7), (1, 8)], [[3, 4], [5, 6]], certain=[0, 1]
    ) == range(1, 3)
    assert graph.add_direction(1, [2, 0], [0, 3], 9 * np.eye(2), certain=True) == 0
    graph.add_point(9)
    assert (graph.keys().tolist(), graph.point_keys().tolist()) == ([0, 1], [7, 8, 9])
    assert graph.edges().lever.tolist() == [[1, 2]]
    assert graph.priors().lever.tolist() == [[3, 4]]
    sightings, directions = graph.sightings(), graph.directions()
    assert sightings.keys.tolist() == [[0, 7], [1, 7], [1, 8]]
    assert sightings.positions.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert sightings.information[:, 0, 0].tolist() == [4, 1, 1]
    assert sightings.certain.tolist() == [False, False, True]
    np.testing.assert_allclose(sightings.sensor, [sensor, np.eye(3), np.eye(3)])
    assert (directions.world.tolist(), directions.seen.tolist()) == ([[1, 0]], [[0, 1]])
    assert (directions.information[0, 0, 0], directions.certain[0]) == (9, True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.add_sighting(0, 1, [1, 2, 3]), "shape"),
        (lambda g: g.add_sighting(0, 1, [1, 2], np.eye(3)), "shape"),
        (lambda g: g.add_sighting(0, 1, [1, 2], sensor=np.ones((3, 3))), "homogeneous"),
        (lambda g: g.add_sightings([(0, 1), (2, 2)], np.ones((2, 2))), "share no key"),
        (lambda g: g.add_directions([0, 1], [1, 0], [[1, 0], [0, 0]]), "zero"),
        (lambda g: g.add_edge(0, 1, np.eye(3), lever=[1, 2, 3]), "lever"),
        (lambda g: g.add_prior(0, np.eye(3), lever=[np.nan, 0]), "NaN"),
    ],
)
def test_bad_input_adds_nothing(call, message):
    graph = cp.PoseGraph(2)
    with pytest.raises(cp.InputError, match=message):
        call(graph)
    assert len(graph.keys()) == len(graph.point_keys()) == 0


@pytest.mark.parametrize("dimension", [2, 3])
def test_false_sightings_and_directions_are_rejected(dimension):
    world = cp.simulate(
        dimension,
        poses=100,
        points=30,
        false_sighting_share=0.1,
        compass=True,
        false_direction_share=0.1,
    )
    result = cp.solve(world.graph)
    for decisions, false in (
        (result.sightings, world.is_false_sighting),
        (result.directions, world.is_false_direction),
    ):
        assert false.any()
        assert (decisions.kept == false).mean() < 0.03
    assert result.point_keys.tolist() == list(world.true_points)
    pose, point = world.graph.sightings().keys[~world.is_false_sighting][0].tolist()
    np.testing.assert_allclose(
        np.linalg.solve(result.pose(pose), [*result.point(point), 1]),
        np.linalg.solve(world.truth[pose], [*world.true_points[point], 1]),
        atol=0.3,
    )


def seen_twice(target):
    target.add_edge(0, 1, cp.pose2(1, 0, 0), 1e12 * np.eye(3))
    target.add_sightings(
        [(0, 5), (1, 5)], [[2, 1], [1, 1.2]], np.diag([1, 4]), certain=True
    )
    return target


def test_a_point_has_a_covariance_and_a_noise_scale():
    graph = seen_twice(cp.PoseGraph(2))
    result = cp.solve(graph, cp.Options(noise_scale=cp.NoiseScale(sighting=3)))
    assert result.sightings.translation_factor.tolist() == [3, 3]
    np.testing.assert_allclose(result.point(5), [2, 1.1], atol=1e-6)
    np.testing.assert_allclose(
        cp.point_covariances(graph, result, [5]), [np.diag([1 / 2, 1 / 8])], atol=1e-6
    )
    with pytest.raises(cp.InputError, match="no point with key 0"):
        result.point(0)


def test_certify_takes_a_point_as_a_position_or_places_it():
    graph = seen_twice(cp.PoseGraph(2))
    poses = {0: np.eye(3), 1: cp.pose2(1, 0, 0)}
    costs = [
        cp.certify(graph, poses | point).chi_squared.cost
        for point in ({}, {5: [2, 1]}, {5: cp.pose2(2, 1, 0)})
    ]
    assert costs == pytest.approx([0.08, 0.16, 0.16])


def test_the_online_solver_takes_every_kind():
    solver = seen_twice(cp.OnlineSolver(2))
    solver.add_direction(0, [0, 1], [1, 0], 100 * np.eye(2), certain=True)
    solver.add_position_prior(0, [0, 1], np.eye(2), lever=[1, 0], certain=True)
    np.testing.assert_allclose(solver.update().point(5), [-1.1, 2], atol=1e-4)
