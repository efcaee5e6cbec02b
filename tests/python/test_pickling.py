import copy
import dataclasses
import pickle

import numpy as np
import pytest

import certipose as cp

COPIES = [copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))]


def content(item):
    if isinstance(item, cp.PoseGraph):
        names = [
            "keys",
            "point_keys",
            "edges",
            "alternatives",
            "priors",
            "sightings",
            "directions",
            "fixed_poses",
        ]
        return {name: content(getattr(item, name)()) for name in names}
    if dataclasses.is_dataclass(item):
        return {k: content(v) for k, v in vars(item).items() if k != "_native"}
    if isinstance(item, dict):
        return {key: content(value) for key, value in item.items()}
    return [content(value) for value in item] if isinstance(item, list) else item


@pytest.fixture(name="world")
def world_with_every_kind():
    world = cp.simulate(
        3, poses=40, outlier_share=0.3, points=8, gravity=True, habits="gps-lever"
    )
    graph, edges = world.graph, world.graph.edges()
    position = graph.add_edge(
        0, 30, world.truth[9], edges.information[0], kind="closure"
    )
    graph.add_alternative(
        position,
        *edges.keys[0],
        edges.measurements[0],
        edges.information[0],
        kind="closure",
    )
    graph.fix_pose(0, world.truth[0])
    graph.add_pose(2**64 - 1)
    graph.add_point(2**63)
    return world


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copied_graph_is_equal_and_independent(world, duplicate):
    before = content(world.graph)
    other = duplicate(world.graph)
    np.testing.assert_equal(content(other), before)
    other.add_edge(1, 2, np.eye(4))
    np.testing.assert_equal(content(world.graph), before)
    assert len(duplicate(cp.PoseGraph(2)).keys()) == 0


def test_a_copied_result_serves_as_the_original_does(world, tmp_path):
    def uses(result):
        cp.write_g2o(tmp_path / "map.g2o", world.graph, result)
        return [
            content(result),
            (tmp_path / "map.g2o").read_text(),
            cp.marginal_covariances(world.graph, result, [5]),
            result.pose(2**64 - 1),
            result.point(2**63),
            result.poses.flags.writeable,
        ]

    result = cp.solve(world.graph)
    assert result.edges.alternative.any()
    for duplicate in COPIES:
        np.testing.assert_equal(uses(duplicate(result)), uses(result))


@pytest.mark.parametrize("duplicate", COPIES)
def test_options_are_copied(duplicate):
    options = cp.Options(
        threads=3, noise_scale=cp.NoiseScale(sighting=2), progress=print
    )
    assert duplicate(options) == options


def test_a_later_layout_is_refused(world):
    for item in (world.graph, cp.Options(), cp.solve(world.graph)):
        state = item.__getstate__()
        state["pickle_version"] += 1
        with pytest.raises(cp.InputError, match="pickled in version"):
            object.__new__(type(item)).__setstate__(state)


def test_a_pickle_with_no_version_takes_the_defaults():
    scale = object.__new__(cp.NoiseScale)
    scale.__setstate__({"closure_rotation": 3})
    assert scale == cp.NoiseScale(closure_rotation=3)
