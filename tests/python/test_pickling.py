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
            "ranges",
            "fixed_scales",
        ]
        return {name: content(getattr(item, name)()) for name in names}
    if dataclasses.is_dataclass(item):
        return {k: content(v) for k, v in vars(item).items() if not k.startswith("_")}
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
            result._native.summary(True),
            result.pose(2**64 - 1),
            result.point(2**63),
            result.poses.flags.writeable,
        ]

    options = cp.Options(
        prove_rejections=True, error_bar_margin=3, prove_logarithmic=True
    )
    result = cp.solve(world.graph, options)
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


# What version 1 of the layout held.
FIRST_FIELDS = {
    cp.Options: "method weights rotations_only tolerance threads time_limit max_rank local_solver "
    "chordal_odometry rotation_threshold translation_threshold noise_scale refine progress",
    cp.Result: "keys poses components world_component edges priors certificate noise_scale "
    "ambiguities warnings termination _native verdict doubts point_keys points point_components "
    "sightings directions",
    cp.Decisions: "kept checked translation_residual rotation_residual log_odds alternative "
    "translation_factor rotation_factor",
    cp.Certificate: "problem not_covered status cost relaxed_cost lower_bound rank stable_rank "
    "min_eigenvalue chi_squared",
    cp.Ambiguity: "score_margin edges displacement positions",
    cp.Doubt: "cause message advice edges",
}


class FirstPickler(pickle.Pickler):
    def reducer_override(self, item):
        if type(item) not in FIRST_FIELDS:
            return NotImplemented
        state = item.__getstate__()
        state = {name: state[name] for name in FIRST_FIELDS[type(item)].split()}
        return object.__new__, (type(item),), state | {"pickle_version": 1}


def test_the_first_layout_opens_whole(world, tmp_path):
    result = dataclasses.replace(
        cp.solve(world.graph),
        verdict="doubtful",
        doubts=[cp.Doubt("rival_map", "a rival", "look", np.array([3]))],
        ambiguities=[cp.Ambiguity(1.0, np.array([3]))],
    )
    options = cp.Options(threads=3)
    with open(tmp_path / "first", "wb") as file:
        FirstPickler(file).dump([result, options])
    loaded = pickle.loads((tmp_path / "first").read_bytes())
    np.testing.assert_equal(content(loaded), content([result, options]))
    assert "It concerns edge 3 (" in loaded[0].summary()
    np.testing.assert_equal(
        *(content(cp.with_solved_weights(world.graph, r)) for r in (loaded[0], result))
    )


def test_a_pickle_with_no_version_takes_the_defaults():
    scale = object.__new__(cp.NoiseScale)
    scale.__setstate__({"closure_rotation": 3})
    assert scale == cp.NoiseScale(closure_rotation=3)
