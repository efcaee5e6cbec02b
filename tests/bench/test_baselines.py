import numpy as np
import pytest

from bench.g2o import Edges, Poses, read_edges, read_sightings
from bench.peers.block_coordinates import block_basis, embedding, symmetric_basis
from bench.peers.odometry import chain_odometry
from bench.peers.weights import rotation_weights, sesync_precisions


def test_the_start_follows_odometry_in_either_direction_and_closures_across_gaps():
    ends = np.array([[0, 2], [0, 1], [2, 1], [0, 3]])
    fields = np.array([[9, 9, 1], [1, 0, np.pi / 2], [-2, 0, 0], [0, -4, 0]])
    edges = Edges(ends, Poses.from_fields(fields), np.tile(np.eye(3), (4, 1, 1)))
    start = chain_odometry(edges, edges.is_odometry)
    np.testing.assert_allclose(start.translations, [[0, 0], [1, 0], [1, 2], [0, -4]])
    with pytest.raises(ValueError, match="not connected"):
        chain_odometry(edges[np.array([2, 3])], np.array([True, False]))


def test_weights_read_spatial_information_over_half_angles(tmp_path):
    upper = np.diag([4, 4, 4, 400, 400, 400])[np.triu_indices(6)]
    path = tmp_path / "edge.g2o"
    path.write_text("EDGE_SE3:QUAT 0 1 0 0 0 0 0 0 2 " + " ".join(map(str, upper)))
    edges = read_edges(path)
    np.testing.assert_allclose(edges.measurements.rotations[0], np.eye(3))
    np.testing.assert_allclose(rotation_weights(edges), [10])
    np.testing.assert_allclose(sesync_precisions(edges), [[200], [4]])


@pytest.mark.parametrize(("complex_form", "free"), [(True, 1), (False, 3)])
def test_coordinates_embed_as_the_blocks_of_a_symmetric_matrix(complex_form, free):
    turns = Poses.from_fields(np.array([[0, 0, 0.4], [0, 0, -2]])).rotations
    basis = block_basis(2, complex_form)
    coordinates = np.einsum("eab,kab->ek", turns, basis).ravel()
    matrix = (embedding(np.array([[0, 1], [2, 1]]), basis, 3) @ coordinates).reshape(
        6, 6
    )
    np.testing.assert_allclose(matrix, matrix.T)
    np.testing.assert_allclose([matrix[0:2, 2:4], matrix[4:6, 2:4]], turns)
    assert len(symmetric_basis(2, complex_form)) == free


def test_odometry_joins_neighbouring_ids_across_gaps():
    ends = np.array([[10, 40], [2**63, 40], [10, 2**63]], np.uint64)
    edges = Edges(ends, Poses.from_fields(np.zeros((3, 3))), np.zeros((3, 3, 3)))
    assert edges.is_odometry.tolist() == [True, True, False]


def test_a_sighting_is_carried_from_its_sensor_to_its_pose(tmp_path):
    path = tmp_path / "graph.g2o"
    path.write_text(
        "PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\nPARAMS_SE3OFFSET 5 0 0 7 0 0 1 1\n"
        "EDGE_SE3_TRACKXYZ 1 9 5 2 0 0 1 0 0 4 0 9\n"
    )
    sightings = read_sightings(path)
    assert sightings.ends.tolist() == [[1, 9]]
    np.testing.assert_allclose(sightings.positions, [[0, 2, 7]], atol=1e-12)
    np.testing.assert_allclose(sightings.information, [np.diag([4, 1, 9])], atol=1e-12)
