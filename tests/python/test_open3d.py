import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import certipose as cp

open3d = pytest.importorskip("open3d")
registration = open3d.pipelines.registration


def motion(rng, turn, shift):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(rng.normal(0, turn, 3)).as_matrix()
    pose[:3, 3] = rng.normal(0, shift, 3)
    return pose


def point_information(rng):
    """As Open3D sums it over a cloud: rotation first, and coupled with translation."""
    points = rng.normal([0, 0, 2], [1, 0.5, 0.3], (1000, 3))
    rows = np.concatenate(
        [np.cross(points[:, None], np.eye(3)), np.tile(np.eye(3), (1000, 1, 1))], axis=2
    )
    return np.einsum("nki,nkj->ij", rows, rows)


def scene(false_closures=0):
    """Twelve nodes, each joined to the next three. The false closures come last."""
    rng = np.random.default_rng(1)
    truth = [motion(rng, 1, 2) for _ in range(12)]
    graph = registration.PoseGraph()
    for pose in truth:
        graph.nodes.append(registration.PoseGraphNode(pose @ motion(rng, 0.005, 0.005)))
    pairs = [(s, t) for s in range(12) for t in range(s + 1, min(s + 4, 12))]
    for source, target in pairs + [(k, k + 6) for k in range(false_closures)]:
        error = motion(rng, 0.005, 0.01) if target - source < 6 else motion(rng, 1, 1)
        transformation = np.linalg.inv(truth[target]) @ truth[source] @ error
        graph.edges.append(
            registration.PoseGraphEdge(
                source,
                target,
                transformation,
                point_information(rng),
                uncertain=target > source + 1,
            )
        )
    return graph


def poses(graph):
    return np.array([node.pose for node in graph.nodes])


def ends(graph):
    return [(edge.source_node_id, edge.target_node_id) for edge in graph.edges]


def arguments(**option):
    return (
        registration.GlobalOptimizationLevenbergMarquardt(),
        registration.GlobalOptimizationConvergenceCriteria(),
        registration.GlobalOptimizationOption(**option),
    )


def test_the_optimum_is_open3ds():
    ours, theirs = scene(), scene()
    for edge in (*ours.edges, *theirs.edges):
        edge.uncertain = False
    start = poses(ours)
    registration.global_optimization(theirs, *arguments(reference_node=4))
    stated = cp.Options(noise_scale=cp.NoiseScale())
    cp.open3d.global_optimization(ours, *arguments(reference_node=4), options=stated)
    assert np.abs(poses(theirs) - start).max() > 0.02
    np.testing.assert_allclose(poses(ours), poses(theirs), atol=2e-4)


def test_false_edges_are_pruned_in_place_as_open3d_prunes_them(tmp_path):
    ours, theirs = scene(4), scene(4)
    registration.global_optimization(theirs, *arguments())
    result = cp.open3d.global_optimization(ours, *arguments())
    assert ends(ours) == ends(theirs) == ends(scene())
    assert result.outliers().tolist() == [30, 31, 32, 33]
    assert all(0.9 < edge.confidence <= 1 for edge in ours.edges)
    np.testing.assert_allclose(result.poses, poses(ours), atol=1e-12)
    cp.write_kitti(tmp_path / "poses", result)
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "poses").reshape(-1, 3, 4), poses(ours)[:, :3], atol=1e-9
    )


def test_an_uncertain_edge_with_nan_is_pruned_as_open3d_prunes_it():
    ours, theirs = scene(1), scene(1)
    for graph in (ours, theirs):
        graph.edges[30].transformation = np.full((4, 4), np.nan)
    registration.global_optimization(theirs, *arguments())
    with pytest.warns(RuntimeWarning, match="hold NaN"):
        result = cp.open3d.global_optimization(ours)
    assert result.outliers().tolist() == [30]
    assert ends(ours) == ends(theirs) == ends(scene())
    ours.edges[0].information = np.full((6, 6), np.nan)
    with pytest.raises(cp.InputError, match="NaN"):
        cp.open3d.global_optimization(ours)


def test_an_edge_that_is_not_uncertain_stays():
    graph = scene(1)
    graph.edges[30].uncertain = False
    cp.open3d.global_optimization(graph)
    assert ends(graph)[-1] == (0, 6)


@pytest.mark.parametrize(("reference", "held"), [(7, 7), (-1, 0), (99, 0)])
def test_only_the_reference_nodes_pose_matters(reference, held):
    graph, blank = scene(), scene()
    given = poses(graph)[held]
    for row, node in enumerate(blank.nodes):
        node.pose = given if row == held else np.eye(4)
    for each in (graph, blank):
        cp.open3d.global_optimization(each, *arguments(reference_node=reference))
    assert np.array_equal(graph.nodes[held].pose, given)
    assert np.array_equal(poses(graph), poses(blank))


@pytest.mark.parametrize("make", [scene, registration.PoseGraph])
def test_a_node_that_nothing_joins_stays_where_it_is(make):
    graph, pose = make(), motion(np.random.default_rng(2), 1, 1)
    graph.nodes.append(registration.PoseGraphNode(pose))
    result = cp.open3d.global_optimization(graph)
    np.testing.assert_allclose(
        [poses(graph)[-1], result.poses[-1]], [pose, pose], atol=1e-12
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda g: setattr(g.edges[3], "target_node_id", 12),
            "edge 3 joins nodes 1 and 12",
        ),
        (
            lambda g: setattr(g.edges[3], "transformation", np.diag([2, 1, 1, 1])),
            "orthogonal",
        ),
        (lambda g: setattr(g.nodes[0], "pose", np.diag([2, 1, 1, 1])), "pose 0"),
    ],
)
def test_a_broken_graph_is_refused_and_left_alone(spoil, message):
    graph = scene(2)
    spoil(graph)
    before = poses(graph), ends(graph)
    with pytest.raises(cp.InputError, match=message):
        cp.open3d.global_optimization(graph)
    np.testing.assert_equal((poses(graph), ends(graph)), before)


@pytest.mark.parametrize(("widest", "share"), [(1.5, 0.9), (3, 0.7)])
def test_heavy_tails_are_weighted_down_and_that_cost_is_proven(widest, share):
    rng = np.random.default_rng(1)
    truth = [motion(rng, 1, 2) for _ in range(30)]
    information = np.diag([0.01**-2] * 3 + [0.03**-2] * 3)
    graph = registration.PoseGraph()
    for pose in truth:
        graph.nodes.append(registration.PoseGraphNode(pose))
    for source in range(30):
        for target in range(source + 1, min(source + 8, 30)):
            uncertain = target > source + 1
            spread = np.exp(rng.uniform(-0.5, widest)) if uncertain else 1
            error = motion(rng, 0.01 * spread, 0.03 * spread)
            transformation = np.linalg.inv(truth[target]) @ truth[source] @ error
            graph.edges.append(
                registration.PoseGraphEdge(
                    source, target, transformation, information, uncertain
                )
            )
    converted = cp.open3d.to_pose_graph(graph)
    plain = cp.solve(converted, cp.Options(stated_weights=True))
    result = cp.open3d.global_optimization(graph)
    direct = cp.solve(converted).poses
    np.testing.assert_allclose(result.poses, truth[0] @ direct, atol=1e-12)

    def miss(found):
        true, estimate = (
            np.linalg.solve(p[:-3], p[3:]) for p in (np.array(truth), found)
        )
        return np.linalg.norm((true - estimate)[:, :3, 3])

    assert miss(result.poses) < share * miss(plain.poses)
    decisions = result.edges
    assert decisions.kept.tolist() == plain.edges.kept.tolist()
    chi_squared = (
        decisions.translation_residual / decisions.translation_factor / 0.03
    ) ** 2
    turn = 2 * np.sin(decisions.rotation_residual / 2)  # as g2o measures it
    chi_squared += (turn / decisions.rotation_factor / 0.01) ** 2
    proof = result.certificate.chi_squared
    assert proof.status == "optimal"
    assert proof.cost == pytest.approx(chi_squared[decisions.kept].sum(), rel=1e-6)


def test_files_agree_with_the_adapter_in_both_directions(tmp_path):
    path, graph = str(tmp_path / "graph.json"), scene(2)
    open3d.io.write_pose_graph(path, graph)
    file, expected = cp.read_graph(path), cp.open3d.to_pose_graph(graph).edges()
    cp.write_open3d(path, file.graph, file.vertices)
    loaded = open3d.io.read_pose_graph(path)
    np.testing.assert_allclose(poses(loaded), poses(graph), atol=1e-9)
    for edges in (file.graph.edges(), cp.open3d.to_pose_graph(loaded).edges()):
        for name in ("keys", "measurements", "information", "certain"):
            np.testing.assert_allclose(
                getattr(edges, name), getattr(expected, name), atol=1e-9
            )
    cp.write_open3d(path, file.graph, cp.solve(file.graph))
    assert ends(open3d.io.read_pose_graph(path)) == ends(scene())
    with pytest.raises(cp.InputError, match="3D"):
        cp.write_open3d(path, cp.PoseGraph(2))
