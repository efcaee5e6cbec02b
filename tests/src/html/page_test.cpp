// The HTML report, as Chromium runs it.
#include <gmock/gmock.h>

#include "certipose/report.h"
#include "tests/src/cli/shell.h"

namespace certipose::test {
namespace {

using testing::HasSubstr;

class Page : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override {
    if (shell(folder, "command -v chromium").code != 0) GTEST_SKIP() << "chromium is not installed";
  }

  // Opens report.html, and runs one of the probes in it.
  void probe(const std::string& name) {
    const Outcome outcome = shell(folder, "probe=" + name + R"sh(
        { cat report.html; echo '<script>'; cat ')sh" CERTIPOSE_PAGE_PROBE R"sh('
          echo "probe($probe);</script>"; } > probed.html
        HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage \
            --disable-background-networking --user-data-dir=profile --dump-dom "$PWD/probed.html")sh");
    ASSERT_EQ(outcome.code, 0) << outcome.err;
    document = outcome.out;
  }

  [[nodiscard]] std::string shown(const std::string& id) const {
    const std::size_t start = document.find('>', document.find("id=\"" + id + "\"")) + 1;
    return document.substr(start, document.find('<', start) - start);
  }

  ScratchFolder folder;
  std::string document;
};

TEST_P(Page, DrawsRespondsAndKeepsFileNamesAsText) {
  const Outcome outcome = shell(folder, std::string("dimension=") + GetParam() + R"sh(
      set -e
      name='</script><img src=x onerror=alert(1)><!--&amp;".g2o'
      mkdir '<'
      certipose simulate -q --topology erdos-renyi --poses 20 --outliers 0.1 \
          --dimension $dimension -o "$name"
      certipose solve -q "$name" --method l2-2stage --html report.html)sh");
  ASSERT_EQ(outcome.code, 0) << outcome.err;
  probe("handling");
  EXPECT_EQ(shown("title"),
            "&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&lt;!--&amp;amp;\".g2o");
  EXPECT_EQ(
      shown("subtitle"),
      "map=true rejected=true drag=true reset=true zoom=true hide=true charts=true markup=false");
  EXPECT_THAT(document, HasSubstr("<li>Problem: the l2 loss"));
}

class PageWithPoints : public Page {};

TEST_F(PageWithPoints, DrawsThemAndTheirSightings) {
  const Outcome outcome =
      shell(folder,
            "certipose simulate -q --poses 60 --points 30 --false-sightings 0.1 | "
            "certipose solve - --html report.html");
  ASSERT_EQ(outcome.code, 0) << outcome.err;
  probe("points");
  EXPECT_EQ(shown("subtitle"), "kept=true rejected=true points=true");
  EXPECT_THAT(shown("chosen"),
              testing::MatchesRegex("(Sighting|Edge) [0-9]+ at standard input:.*"));
  EXPECT_THAT(document, HasSubstr("points (30)"));
  EXPECT_THAT(document, HasSubstr("<td>sighting "));
}

TEST_F(PageWithPoints, DrawsRangesAndTheirBeacons) {
  const Outcome outcome =
      shell(folder,
            "certipose simulate -q --poses 60 --range-beacons 4 --false-ranges 0.1 | "
            "certipose solve - --html report.html");
  ASSERT_EQ(outcome.code, 0) << outcome.err;
  probe("ranges");
  EXPECT_EQ(shown("subtitle"), "kept=true rejected=true points=true");
  EXPECT_THAT(shown("chosen"), testing::MatchesRegex("(Range|Edge) [0-9]+ at standard input:.*"));
  EXPECT_THAT(document, HasSubstr("<td>range "));
  EXPECT_THAT(document, testing::Not(HasSubstr("kept sightings (")));
}

// Twelve poses on a line, with closures from the first. Edge 5 lies in the middle of the map.
template <int D>
std::string page_of_a_doubtful_line() {
  GraphFile file;
  PoseGraph<D> graph;
  Result<D> result;
  Ambiguity rival{1.1, {12}, 0.25};
  for (Key i = 0; i < 12; ++i) {
    result.keys.push_back(10 * i);
    result.poses.emplace_back().translation.x() = 1000 + static_cast<double>(i);
    Matrix<D, 1> elsewhere = result.poses.back().translation;
    if (i < 2) elsewhere.y() = i == 0 ? 2 : -2;
    rival.positions.insert(rival.positions.end(), elsewhere.begin(), elsewhere.end());
    if (i > 0) graph.add_edge({10 * i - 10, 10 * i, {}});
  }
  result.edges.assign(11, {true, true, 0.125, 0.5, 20});
  for (const double log_odds : {-30.0, 9.0, -2.3, 15.0}) {
    graph.add_edge({0, 20, {}});
    result.edges.push_back({log_odds > 0, true, 1, 1, log_odds});
  }
  result.edges[5].log_odds = 6.9;
  result.ambiguities = {rival};
  result.verdict = Verdict::kDoubtful;
  result.doubts = {{DoubtCause::kUncorroborated, "it rests on <one> step", "add a closure.", {5}}};
  result.noise_scale.emplace();
  result.error_bars.assign(12, 0.4);
  result.error_bars[3] = std::numeric_limits<double>::infinity();
  for (std::size_t e = 0; e < result.edges.size(); ++e) file.edge_origins.push_back({0, e + 101});
  return html_report(graph, result, {false, &file, {"line.g2o"}});
}

TEST_P(Page, ShowsDoubtsRivalsAndTheEdgeThatIsClicked) {
  folder.write("report.html",
               *GetParam() == '2' ? page_of_a_doubtful_line<2>() : page_of_a_doubtful_line<3>());
  probe("doubts");
  EXPECT_EQ(shown("subtitle"),
            "table=13,5,12,11 halo=true rival=true moves=true bars=true row=13 drag=13 miss=none "
            "click=5");
  EXPECT_EQ(shown("chosen"),
            "Edge 5 at line.g2o:106, from 50 to 60: kept as odometry (part of a doubt). Residual "
            "0.125 in length and 0.5 rad. Odds that it is true: 990 to 1.");
  EXPECT_THAT(document, HasSubstr("class=\"doubtful\"><li>The map is DOUBTFUL"));
  EXPECT_THAT(document, HasSubstr("Doubt: it rests on &lt;one&gt; step.<"));
  EXPECT_THAT(document, HasSubstr("It concerns edge 5 (50 to 60, line.g2o:106, kept).<"));
  EXPECT_THAT(document, HasSubstr("rival map 1 (odds 1 to 3, moves poses by up to 2)"));
}

// A ring in a camera's frame, where y is down. Seen from above, it is as tall as it is wide.
TEST_F(PageWithPoints, AFlatMapOpensFromAboveWhateverItsAxes) {
  PoseGraph3 graph;
  Result<3> result;
  for (Key i = 0; i < 40; ++i) {
    const double angle = 0.157 * static_cast<double>(i);
    result.keys.push_back(i);
    result.poses.emplace_back().translation << std::cos(angle), 0, std::sin(angle);
    if (i > 0) graph.add_edge({i - 1, i, {}});
  }
  result.edges.resize(39);
  write_html(folder / "report.html", graph, result);
  probe("roundness");
  EXPECT_EQ(shown("subtitle"), "round=true fills=true");
}

INSTANTIATE_TEST_SUITE_P(Dimensions, Page, testing::Values("2", "3"),
                         [](const auto& test) { return test.param + std::string("D"); });

}  // namespace
}  // namespace certipose::test
