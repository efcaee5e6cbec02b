import pickle

import numpy as np
import pytest
from scipy.linalg import expm, logm

import certipose as cp


def generator(twist, size):
    matrix = np.zeros((size + 1, size + 1))
    turn = np.r_[np.zeros(6 - len(twist) + size - 3), twist[size:]]
    matrix[:size, :size] = np.cross(np.eye(3), turn)[:size, :size]
    matrix[:size, size] = twist[:size]
    return matrix


def dense_covariance(graph, result):
    """By central differences, over every pose but the first and then the points."""
    size, edges, ranges = graph.dimension, graph.edges(), graph.ranges()
    dof = 3 * size - 3
    values = dict(zip(result.keys.tolist(), result.poses, strict=True))
    starts = {key: dof * k for k, key in enumerate(result.keys[1:].tolist())}
    widths, count = dict.fromkeys(starts, dof), dof * len(starts)
    for key in result.point_keys.tolist():
        values[key] = np.eye(size + 1)
        values[key][:size, size] = result.point(key)
        starts[key], widths[key], count = count, size, count + size

    def edge_error(k, first, second):
        miss = np.linalg.solve(first @ edges.measurements[k], second)
        turn = logm(miss[:size, :size]).real
        angles = [turn[1, 0]] if size == 2 else [turn[2, 1], turn[0, 2], turn[1, 0]]
        return np.r_[miss[:size, size], angles]

    def range_error(k, first, second):
        ends = (
            first @ np.r_[ranges.source_lever[k], 1],
            second @ np.r_[ranges.target_lever[k], 1],
        )
        return np.linalg.norm(ends[0] - ends[1], keepdims=True)

    steps = [expm(generator(1e-5 * unit, size)) for unit in np.eye(dof)]
    hessian = np.zeros((count, count))
    for rows, error, kept in (
        (edges, edge_error, result.edges.kept),
        (ranges, range_error, result.ranges.kept),
    ):
        for k in np.flatnonzero(kept):
            keys, columns, slopes = rows.keys[k].tolist(), [], []
            for key in set(keys) & starts.keys():
                for axis in range(widths[key]):
                    ahead, behind = (
                        error(
                            k, *(values[o] @ s if o == key else values[o] for o in keys)
                        )
                        for s in (steps[axis], np.linalg.inv(steps[axis]))
                    )
                    columns.append(starts[key] + axis)
                    slopes.append((ahead - behind) / 2e-5)
            weighted = np.array(slopes) @ np.atleast_2d(rows.information[k])
            hessian[np.ix_(columns, columns)] += weighted @ np.transpose(slopes)
    inverse = np.linalg.inv(hessian)
    return {
        key: inverse[start : start + widths[key], start : start + widths[key]]
        for key, start in starts.items()
    }


def assert_close(found, expected, share):
    deviations = np.sqrt(expected.diagonal())
    assert (abs(found - expected) < share * np.outer(deviations, deviations)).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_covariances_with_ranges_are_the_dense_ones(dimension):
    rng, solver = np.random.default_rng(1), cp.OnlineSolver(dimension)
    dof, lever = 3 * dimension - 3, np.full(dimension, 0.4)
    beacons = dict(enumerate(4 * rng.normal(size=(4, dimension)), 100))
    for key in beacons:
        solver.add_point(key)
    poses = [np.eye(dimension + 1)]
    for key in range(1, 65):
        step = expm(generator(0.6 * rng.normal(size=dof), dimension))
        poses.append(poses[-1] @ step)
        noise = expm(generator(0.01 * rng.normal(size=dof), dimension))
        solver.add_edge(key - 1, key, step @ noise, 1e4 * np.eye(dof))
        antenna, beacon = (poses[key] @ np.r_[lever, 1])[:-1], 100 + key % 4
        distance = np.linalg.norm(antenna - beacons[beacon]) + 0.02 * rng.normal()
        if key % 3:
            solver.add_range(key, beacon, distance, 2500, source_lever=lever)
        else:
            solver.add_range(beacon, key, distance, 2500, target_lever=lever)
    solver.add_range(100, 101, np.linalg.norm(beacons[100] - beacons[101]), 2500)
    solver.add_range(9, 50, np.linalg.norm((poses[9] - poses[50])[:, -1]), 2500)
    false = solver.add_range(30, 102, 100, 2500)
    result, graph = solver.update(), solver.graph()
    assert np.flatnonzero(~result.ranges.kept).tolist() == [false]
    expected = dense_covariance(graph, result)
    every = cp.marginal_covariances(graph, result, result.keys)
    for key in (7, 64):
        assert_close(
            cp.marginal_covariances(graph, result, [key])[0], expected[key], 0.01
        )
        assert_close(every[key], expected[key], 0.01)
        assert_close(solver.covariance(key), expected[key], 0.03)
    for key in beacons:
        assert_close(cp.point_covariances(graph, result, [key])[0], expected[key], 0.01)
        assert_close(
            solver.covariance(key)[:dimension, :dimension], expected[key], 0.03
        )


def test_ranges_come_and_go():
    world = cp.simulate(2, poses=100, range_beacons=4, false_range_share=0.1)
    solver = cp.OnlineSolver(
        2, cp.Options(range_calibration=cp.RangeCalibration(1, 0.01))
    )
    for key in world.true_points:
        solver.add_point(key)
    solver.add_edges(**vars(world.graph.edges()))
    ranges = world.graph.ranges()
    solver.add_ranges(**vars(ranges))
    solver = pickle.loads(pickle.dumps(solver))
    changes = solver.update_changes()
    assert changes.range_calibration == cp.RangeCalibration(1, 0.01)
    assert not changes.ranges.kept[world.is_false_range].any()
    true = np.flatnonzero(changes.ranges.kept)[9]
    assert solver.test("range", *ranges.keys[true], ranges.distances[true], 100).kept
    assert not solver.test("range", *ranges.keys[true], 500, 100).kept
    solver.mark("range", true, "false")
    solver.remove_range(0)
    assert true in solver.update_changes().ranges.positions
    assert solver.positions().ranges[0] == 1
