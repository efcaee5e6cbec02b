import copy
import pickle

import pytest

import certipose as cp


def test_ranges_come_back_as_they_were_added(tmp_path):
    graph = cp.PoseGraph(2)
    graph.add_point(9)
    assert graph.add_range(0, 9, 2.5, 4, source_lever=[1, 2], certain=True) == 0
    assert graph.add_ranges(
        [(9, 1), (0, 1)], [3, 4], [5, 6], target_lever=[0, 1]
    ) == range(1, 3)
    assert len(graph.add_ranges([], [])) == 0
    cp.write_g2o(tmp_path / "graph.g2o", graph)
    read = cp.read_graph(tmp_path / "graph.g2o").graph
    copied = pickle.loads(pickle.dumps(graph))
    for other in (graph, read, copied):
        ranges = other.ranges()
        assert ranges.keys.tolist() == [[0, 9], [9, 1], [0, 1]]
        assert ranges.distances.tolist() == [2.5, 3, 4]
        assert ranges.information.tolist() == [4, 5, 6]
        assert ranges.source_lever.tolist() == [[1, 2], [0, 0], [0, 0]]
        assert ranges.target_lever.tolist() == [[0, 0], [0, 1], [0, 1]]
        assert other.point_keys().tolist() == [9]
    assert copied.ranges().certain.tolist() == [True, False, False]


def test_a_bad_range_adds_nothing():
    graph = cp.PoseGraph(3)
    with pytest.raises(cp.InputError, match="cannot be negative"):
        graph.add_ranges([(0, 1), (1, 2)], [1, -1])
    with pytest.raises(cp.InputError, match="distance must have shape"):
        graph.add_range(0, 1, [])
    assert len(graph.ranges().keys) == 0


def test_a_graph_of_an_earlier_layout_has_no_ranges():
    state = cp.simulate(2, poses=10).graph.__getstate__() | {"pickle_version": 1}
    for name in ("ranges", "similarities", "fixed_scales"):
        del state[name]
    graph = object.__new__(cp.PoseGraph)
    graph.__setstate__(state)
    assert len(graph.keys()) == 10 and len(graph.ranges().keys) == 0


def test_a_calibration_is_checked_and_copied():
    options = cp.Options(range_calibration=cp.RangeCalibration(1.07, 0.2))
    assert copy.deepcopy(options) == options
    with pytest.raises(cp.InputError, match="must be a RangeCalibration"):
        cp.solve(cp.simulate(2, poses=10).graph, cp.Options(range_calibration=(1, 0)))


def test_decisions_and_the_calibration_reach_python_and_its_pickles(tmp_path):
    world = cp.simulate(
        2,
        poses=150,
        range_beacons=4,
        false_range_share=0.2,
        range_calibration=cp.RangeCalibration(1.07),
    )
    result = cp.solve(world.graph)
    assert not result.ranges.kept[world.is_false_range].any()
    assert result.ranges.kept[~world.is_false_range].mean() > 0.97
    assert result.range_calibration.scale == pytest.approx(1.07, abs=0.02)
    copied = pickle.loads(pickle.dumps(result))
    assert copied.range_calibration == result.range_calibration
    assert "The ranges are corrected" in copied.summary()
    cp.write_g2o(tmp_path / "map.g2o", world.graph, copied)
    written = cp.read_graph(tmp_path / "map.g2o").graph.ranges()
    assert len(written.keys) == result.ranges.kept.sum()

    given = cp.RangeCalibration(1.07, 0.01)
    options = cp.Options(range_calibration=given, noise_scale=cp.NoiseScale(range=2))
    result = cp.solve(world.graph, options)
    assert (result.range_calibration, result.noise_scale.range) == (given, 2)
