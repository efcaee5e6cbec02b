// Ranges and similarities, through the command's options and outputs.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "certipose/io.h"
#include "tests/src/cli/shell.h"

namespace certipose::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;

class Kinds : public testing::Test {
 protected:
  Outcome run(const std::string& command) {
    Outcome outcome = shell(folder, command);
    EXPECT_EQ(outcome.code, 0) << command << "\n" << outcome.err;
    return outcome;
  }

  json solved(const std::string& options) {
    return json::parse(run("certipose solve graph.g2o --report - " + options).out);
  }

  ScratchFolder folder;
};

TEST_F(Kinds, FalseRangesAreRejectedAndTheRestWritten) {
  run("certipose simulate --poses 150 --range-beacons 4 --false-ranges 0.2 --range-lever "
      "--range-calibration 1.07,0 -o graph.g2o --labels labels.json");
  const json report = solved("-o out.g2o");
  const json labels = json::parse(folder.read("labels.json"))["false_ranges"];
  const std::vector<bool> kept = report["ranges"]["kept"];
  ASSERT_GT(labels.size(), 50);
  for (const std::size_t k : labels) EXPECT_FALSE(kept[k]) << k;
  const std::size_t count = std::count(kept.begin(), kept.end(), true);
  EXPECT_GT(count + labels.size() + 10, kept.size());
  EXPECT_EQ(read_graph({folder / "out.g2o"}).range_origins.size(), count);
  EXPECT_NEAR(report["range_calibration"]["scale"], 1.07, 0.02);
  EXPECT_THAT(run("certipose solve graph.g2o").out,
              HasSubstr("The ranges are corrected: they read 1.0"));
}

// A beacon at (3, 4), held there, and ranges that read twice the distance plus 1. The last is
// false.
const std::string kPyfgCorner =
    "VERTEX_SE2:PRIOR 0 A0 0 0 0 1e-6 0 0 1e-6 0 1e-6\nVERTEX_XY:PRIOR 0 L0 3 4 1e-6 0 1e-6\n"
    "EDGE_SE2 1 A0 A1 3 0 0 1e-6 0 0 1e-6 0 1e-6\nEDGE_SE2 2 A1 A2 3 0 0 1e-6 0 0 1e-6 0 1e-6\n"
    "EDGE_RANGE 0 A0 L0 11 0.01\nEDGE_RANGE 1 L0 A1 9 0.01\nEDGE_RANGE 2 A2 L0 11 0.01\n"
    "EDGE_RANGE 2 A2 A0 17 0.01\n";

TEST_F(Kinds, RangesTakeMarksACalibrationAndTheirNoise) {
  folder.write("graph.g2o", kPyfgCorner);
  const std::string given = "--range-calibration 2,1 --noise-scale 1,1,1,1,1,1,1,1.5 ";
  const json report = solved(given + "--reject-ranges 1,3 --certain-ranges 0");
  const json& ranges = report["ranges"];
  EXPECT_EQ(ranges["kept"], json({true, false, true, false}));
  EXPECT_EQ(ranges["line"], json({5, 6, 7, 8}));
  EXPECT_EQ(ranges["id"][1], std::to_string(Key{'L'} << 56));
  EXPECT_EQ(ranges["point"][1], std::to_string((Key{'A'} << 56) + 1));
  EXPECT_EQ(ranges["log_odds"][0], "Infinity");
  for (const int k : {0, 1, 2, 3})
    EXPECT_NEAR(ranges["translation_residual"][k], k == 3 ? 2 : 0, 1e-3);
  EXPECT_EQ(report["range_calibration"], json::parse(R"({"scale": 2, "offset": 1})"));
  EXPECT_EQ(report["noise_scale"]["range"], 1.5);
  EXPECT_EQ(solved(given)["ranges"]["kept"], json({true, true, true, false}));
  EXPECT_EQ(solved(given + "--covariances A1-A2,L0")["covariances"].size(), 3);
  for (const char* wrong :
       {"--range-calibration 2", "--range-calibration 0,0", "--reject-ranges 4"})
    EXPECT_EQ(shell(folder, std::string("certipose solve graph.g2o ") + wrong).code, 2) << wrong;
}

TEST_F(Kinds, SimilaritiesAreSolvedWrittenAndJudged) {
  run("certipose simulate --similarities --dimension 3 --poses 200 --outliers 0.2 --scale-noise "
      "0.03 "
      "--translation-noise 0.02 -o graph.g2o --truth truth.g2o --labels labels.json");
  const Outcome outcome =
      run("certipose solve graph.g2o -o out.g2o --write-weights --report report.json --covariances "
          "5 --tum map");
  const json report = json::parse(folder.read("report.json"));
  EXPECT_EQ(report["outliers"], json::parse(folder.read("labels.json"))["outliers"]);
  EXPECT_EQ(report["covariances"][0]["matrix"].size(), 7);
  EXPECT_THAT(outcome.out, HasSubstr("The poses' scales run from"));
  EXPECT_THAT(outcome.err, HasSubstr("a trajectory holds rigid poses"));
  const GraphFile written = read_graph({folder / "out.g2o"});
  ASSERT_EQ(report["scales"].size(), 200);
  for (const auto& [key, scale] : written.vertex_scales)
    EXPECT_NEAR(report["scales"][key], scale, 1e-12);

  const auto cost = [&](const std::string& poses) -> double {
    return json::parse(
        run("certipose certify out.g2o --report - " + poses).out)["chi_squared"]["cost"];
  };
  EXPECT_NEAR(cost("out.g2o") / report["chi_squared"]["cost"].get<double>(), 1, 1e-6);
  EXPECT_GT(cost("truth.g2o"), cost("out.g2o"));
  EXPECT_EQ(shell(folder, "certipose certify out.g2o out.g2o -o better.g2o").code, 2);
  EXPECT_EQ(shell(folder, "certipose solve graph.g2o --open3d out.json").code, 2);
}

// Each step doubles the unit of length, so two steps of 1 make 3. The last edge says 4, and a scale
// of 1.
TEST_F(Kinds, MarksKeepTheScalesOfEdges) {
  PoseGraph3 graph;
  const auto ahead = [](double length) { return Pose3{Matrix<3, 3>::Identity(), {length, 0, 0}}; };
  graph.add_similarity({0, 1, ahead(1)}, {2});
  graph.add_similarity({1, 2, ahead(1)}, {2});
  graph.add_similarity({0, 2, ahead(4)}, {1});
  graph.fix_pose(0, {});
  graph.fix_scale(0, 10);
  write_g2o(folder / "graph.g2o", graph);
  const json report = solved("--certain 0,1 --reject 2");
  EXPECT_NEAR(report["scales"][2], 40, 1e-6);
  EXPECT_NEAR(report["edges"]["translation_residual"][2], 10, 1e-5);  // in the map's unit
  EXPECT_NEAR(report["edges"]["scale_residual"][2], std::log(4), 1e-6);
}

}  // namespace
}  // namespace certipose::test
