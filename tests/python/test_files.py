import numpy as np
import pytest

import certipose as cp


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_graph_survives_a_file(tmp_path, dimension):
    world = cp.simulate(dimension, poses=20)
    cp.write_g2o(tmp_path / "graph.g2o.gz", world.graph, world.truth)
    file = cp.read_graph(tmp_path / "graph.g2o.gz")
    read, written = file.graph.edges(), world.graph.edges()
    assert read.keys.tolist() == written.keys.tolist()
    np.testing.assert_allclose(read.measurements, written.measurements, atol=1e-9)
    np.testing.assert_allclose(read.information, written.information, atol=1e-6)
    np.testing.assert_allclose(file.vertices[7], world.truth[7], atol=1e-9)


def test_the_convention_scales_rotation_information(tmp_path):
    graph = cp.PoseGraph(3)
    graph.add_edge(0, 1, np.eye(4))
    cp.write_g2o(tmp_path / "graph.g2o", graph)
    read = cp.read_graph(tmp_path / "graph.g2o", convention="gtsam").graph
    np.testing.assert_allclose(read.edges().information[0], np.diag([1, 1, 1, 4, 4, 4]))


def test_a_result_is_written_in_each_format(tmp_path):
    graph = cp.simulate(3, topology="erdos-renyi", poses=15, outlier_share=0.1).graph
    result = cp.solve(graph)
    cp.write_g2o(tmp_path / "g2o", graph, result)
    cp.write_tum(tmp_path / "tum", result)
    cp.write_kitti(tmp_path / "kitti", result)
    kept = cp.read_graph(tmp_path / "g2o").graph.edges().keys
    assert kept.tolist() == graph.edges().keys[result.edges.kept].tolist()
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "tum")[:, 1:4], result.poses[:, :3, 3]
    )
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "kitti").reshape(-1, 3, 4), result.poses[:, :3]
    )


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(cp.InputError, match="absent.g2o"):
        cp.read_graph(tmp_path / "absent.g2o")


def test_records_left_out_are_counted(tmp_path):
    (tmp_path / "graph.g2o").write_text("EDGE_SE2 0 1 1 0 0\nEQUIV 0 9 1 1 1 1\n")
    assert cp.read_graph(tmp_path / "graph.g2o").records_left_out == 1


def test_points_and_directions_survive_a_file(tmp_path):
    world = cp.simulate(3, poses=20, points=5, gravity=True)
    cp.write_g2o(tmp_path / "graph.g2o", world.graph, world.truth | world.true_points)
    file = cp.read_graph(tmp_path / "graph.g2o")
    np.testing.assert_allclose(
        file.graph.sightings().positions, world.graph.sightings().positions, atol=1e-9
    )
    np.testing.assert_allclose(
        file.graph.directions().seen, world.graph.directions().seen, atol=1e-9
    )
    for key, point in world.true_points.items():
        np.testing.assert_allclose(file.vertices[key][:3, 3], point, atol=1e-9)
