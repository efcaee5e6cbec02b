import copy
import html
import re

import numpy as np
import pytest

import certipose as cp


@pytest.fixture(name="graph")
def graph_with_false_closures():
    return cp.simulate(
        2, poses=200, outlier_share=0.3, habits="misstated-information"
    ).graph


def test_prices_error_bars_and_gtsams_cost_come_on_request(graph):
    plain = cp.solve(graph)
    assert np.isnan(plain.edges.price).all()
    assert plain.error_bars.size == 0
    assert plain.certificate.logarithmic is None
    options = cp.Options(
        prove_rejections=True, error_bar_margin=4, prove_logarithmic=True
    )
    result = cp.solve(graph, options)
    assert np.array_equal(np.isnan(result.edges.price), result.edges.kept)
    assert np.nanmedian(result.edges.price) > 0
    assert result.error_bars.shape == (200,)
    assert 0 < np.median(result.error_bars) < np.inf
    proof = result.certificate.logarithmic
    assert 0 < proof.lower_bound <= proof.cost
    assert f"of {len(result.outliers())} rejections" in result.summary()


def test_the_map_is_the_optimum_under_its_own_weights(graph, tmp_path):
    result = cp.solve(graph)
    assert np.ptp(result.edges.translation_factor[result.edges.kept]) > 0
    cp.write_g2o(tmp_path / "map", cp.with_solved_weights(graph, result), result)
    file = cp.read_graph(tmp_path / "map")
    proof = cp.certify(file.graph, file.vertices).chi_squared
    assert proof.status == "optimal"
    assert proof.cost == pytest.approx(result.certificate.chi_squared.cost)
    with pytest.raises(cp.InputError, match="another graph"):
        cp.with_solved_weights(file.graph, result)


def test_a_result_prints_briefly(graph):
    result = cp.solve(graph)
    rejected = len(result.outliers())
    assert len(repr(result)) < 100
    assert f"rejected={rejected} of" in repr(result)
    assert f"({rejected} closures, 0 odometry)" in result.summary()
    assert "Problem:" in result.summary(verbose=True)
    assert "Problem:" not in result.summary()


def test_a_notebook_gets_the_page_while_the_graph_is_the_solved_one(graph, tmp_path):
    result = cp.solve(graph)
    cp.write_html(tmp_path / "page", graph, result)
    shown = re.fullmatch(
        r'<iframe [^>]*srcdoc="([^"<]*)"></iframe>', result._repr_html_()
    )
    assert html.unescape(shown[1]) == (tmp_path / "page").read_text()
    assert copy.copy(result)._repr_html_().startswith("<pre>The map is")
    graph.add_edge(0, 5, np.eye(3))
    assert result._repr_html_().startswith("<pre>The map is")
    with pytest.raises(cp.InputError, match="another graph"):
        cp.write_html(tmp_path / "page", graph, result)


def test_a_title_stays_text(graph, tmp_path):
    cp.write_html(tmp_path / "page", graph, cp.solve(graph), title="</script><b>")
    page = (tmp_path / "page").read_text()
    assert "\\u003c/script>\\u003cb>" in page
    assert "<b>" not in page


def test_tum_takes_times(graph, tmp_path):
    result = cp.solve(graph)
    times = 1.7e9 + result.keys / 8
    cp.write_tum(tmp_path / "map", result, times)
    assert np.array_equal(np.loadtxt(tmp_path / "map")[:, 0], times)
    for wrong in (times[1:], times * np.nan):
        with pytest.raises(cp.InputError, match="time"):
            cp.write_tum(tmp_path / "map", result, wrong)


def test_the_first_pose_can_stay_where_the_file_has_it(tmp_path):
    (tmp_path / "g").write_text("VERTEX_SE2 3 5 6 0\nEDGE_SE2 3 4 1 0 0 1 0 0 1 0 1\n")
    result = cp.solve(cp.read_graph(tmp_path / "g", fix_first_pose=True).graph)
    np.testing.assert_allclose(result.pose(4), cp.pose2(6, 6, 0), atol=1e-9)


def test_the_writers_take_an_online_result_after_a_removal(tmp_path):
    solver = cp.OnlineSolver(3)
    for key in range(5):
        solver.add_edge(key, key + 1, np.eye(4), (key + 1) * np.eye(6))
    solver.remove_pose(0)
    result, graph = solver.certify(), solver.graph()
    for write in (cp.write_g2o, cp.write_open3d):
        write(tmp_path / "map", cp.with_solved_weights(graph, result), result)
        information = cp.read_graph(tmp_path / "map").graph.edges().information
        assert information[:, 0, 0].tolist() == [2, 3, 4, 5]
