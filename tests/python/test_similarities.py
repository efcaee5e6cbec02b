import pickle

import numpy as np
import pytest
from scipy.linalg import expm, logm

import certipose as cp


def exponential(twist):
    """Of (translation, rotation vector, logarithm of the scale)."""
    generator = np.zeros((4, 4))
    generator[:3, :3] = np.cross(np.eye(3), twist[3:6]) + twist[6] * np.eye(3)
    generator[:3, 3] = twist[:3]
    return expm(generator)


def logarithm(matrix):
    g = logm(matrix).real
    return np.r_[g[:3, 3], g[2, 1], g[0, 2], g[1, 0], g[0, 0]]


def chi_squared(graph, poses):
    edges = graph.edges()
    errors = [
        logarithm(np.linalg.solve(poses[i] @ measured, poses[j]))
        for (i, j), measured in zip(edges.keys.tolist(), edges.measurements)
    ]
    return np.einsum("ni,nij,nj", errors, edges.information, errors)


@pytest.fixture(name="ring")
def ring_with_full_information():
    rng = np.random.default_rng(1)
    poses = {k: exponential(0.7 * rng.normal(size=7)) for k in range(6)}
    graph = cp.PoseGraph(3)
    for i, pose in poses.items():
        j, root = (i + 1) % len(poses), rng.normal(size=(7, 7))
        noise = exponential(0.1 * rng.normal(size=7))
        graph.add_similarity(
            i, j, np.linalg.solve(pose, poses[j]) @ noise, root @ root.T
        )
    return graph, poses


def test_a_matrix_holds_its_scale_through_files_and_pickles(ring, tmp_path):
    graph, poses = ring
    graph.fix_pose(9, np.eye(4))
    graph.fix_scale(9, 2)
    cp.write_g2o(tmp_path / "ring.g2o", graph, poses)
    file = cp.read_graph(tmp_path / "ring.g2o")
    for other in (file.graph, pickle.loads(pickle.dumps(graph))):
        for name in ("measurements", "information"):
            np.testing.assert_allclose(
                *(getattr(g.edges(), name) for g in (other, graph)), atol=1e-12
            )
        assert other.fixed_scales() == pytest.approx({9: 2})
    for key, pose in poses.items():
        np.testing.assert_allclose(file.vertices[key], pose, atol=1e-12)


def test_g2o_gives_the_numbers_in_our_file_our_cost(ring, tmp_path):
    """The wheel's own reader has other fields, so the records are taken as g2o's releases do."""
    g2o = pytest.importorskip("g2opy")
    graph, poses = ring
    cp.write_g2o(tmp_path / "ring.g2o", graph, poses)
    vertices, total = {}, 0.0
    for tag, *fields in map(
        str.split, (tmp_path / "ring.g2o").read_text().splitlines()
    ):
        numbers = np.array(fields, float)
        if tag == "VERTEX_SIM3:EXPMAP":
            vertices[fields[0]] = g2o.VertexSim3Expmap()
            vertices[fields[0]].set_estimate(g2o.Sim3(numbers[1:8]).inverse())
            continue
        edge, upper = g2o.EdgeSim3(), np.zeros((7, 7))
        upper[np.triu_indices(7)] = numbers[9:]
        for end in (0, 1):
            edge.set_vertex(end, vertices[fields[end]])
        edge.set_measurement(g2o.Sim3(numbers[2:9]).inverse())
        edge.set_information(upper + np.triu(upper, 1).T)
        edge.compute_error()
        total += edge.chi2()
    assert total == pytest.approx(chi_squared(graph, poses), rel=1e-9)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.diag([-2, -2, -2, 1]), "must be positive"),
        (np.diag([0, 0, 0, 1]), "must be positive"),
        (np.diag([1, 2, 3, 1]), "rotation"),
    ],
)
def test_what_is_no_similarity_is_refused(matrix, cause):
    with pytest.raises(cp.InputError, match=cause):
        cp.PoseGraph(3).add_similarity(0, 1, matrix)


def test_rigid_edges_do_not_mix_with_similarities(ring):
    with pytest.raises(cp.InputError, match="either all edges measure a scale"):
        ring[0].add_edge(0, 1, np.eye(4))


def test_a_result_holds_its_scales_and_is_judged_with_them(tmp_path):
    world = cp.simulate(3, poses=120, similarities=True, scale_noise=0.03)
    result = cp.solve(world.graph, cp.Options(noise_scale=cp.NoiseScale()))
    assert result.edges.kept.all() and np.ptp(result.scales) > 0.05
    np.testing.assert_allclose(np.linalg.det(result.poses), result.scales**3)
    np.testing.assert_allclose(np.linalg.det(result.rotations), 1)
    poses = dict(zip(result.keys.tolist(), result.poses))
    cost = cp.certify(world.graph, poses).chi_squared.cost
    assert cost == pytest.approx(chi_squared(world.graph, poses))
    assert cost < chi_squared(world.graph, world.truth)

    copied = pickle.loads(pickle.dumps(result))
    cp.write_g2o(tmp_path / "map.g2o", world.graph, copied)
    written = cp.read_graph(tmp_path / "map.g2o").vertices
    np.testing.assert_allclose(written[100], result.pose(100), atol=1e-9)
    covariances = [
        cp.marginal_covariances(world.graph, r, [100]) for r in (result, copied)
    ]
    assert covariances[0].shape == (1, 7, 7)
    np.testing.assert_allclose(*covariances, atol=1e-9)
