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
