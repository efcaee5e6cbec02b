// What each command computes, prints and writes.
#include <gmock/gmock.h>

#include <iterator>
#include <nlohmann/json.hpp>

#include "certipose/io.h"
#include "tests/src/cli/shell.h"

namespace certipose::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

const std::string kFalseEdge = "EDGE_SE2 1 3 9 9 2 1 0 0 1 0 1\n";

class Commands : public testing::Test {
 protected:
  Outcome run(const std::string& command) {
    Outcome outcome = shell(folder, command);
    EXPECT_EQ(outcome.code, 0) << command << "\n" << outcome.err;
    return outcome;
  }

  json report(const std::string& graph, const std::string& options) {
    folder.write("graph.g2o", graph);
    return json::parse(run("certipose solve graph.g2o --report - " + options).out);
  }

  ScratchFolder folder;
};

TEST_F(Commands, SolveFindsTheFalseEdgesThatSimulateMade) {
  for (const std::string dimension : {"2", "3"}) {
    run("certipose simulate --topology erdos-renyi --poses 30 --outliers 0.1 -o graph.g2o "
        "--labels labels.json --dimension " +
        dimension);
    const Outcome outcome =
        run("certipose solve graph.g2o --method l2-2stage -o out.g2o --report report.json");
    const json outliers = json::parse(folder.read("labels.json"))["outliers"];
    const json result = json::parse(folder.read("report.json"));
    ASSERT_GT(outliers.size(), 5);
    EXPECT_EQ(result["outliers"], outliers);
    EXPECT_EQ(read_graph({folder / "out.g2o"}).edge_origins.size() + outliers.size(),
              result["edges"]["kept"].size());
    EXPECT_THAT(outcome.out, HasSubstr("Rejected " + std::to_string(outliers.size()) + " of"));
    EXPECT_EQ(outcome.err, "");
  }
}

// The square, with a point in its middle that the last sighting places far off, and a compass.
const std::string kSquareWithPoint =
    kSquare +
    "EDGE_SE2_XY 0 9 0.5 0.5 100 0 100\nEDGE_SE2_XY 1 9 -0.5 0.5 100 0 100\n"
    "EDGE_SE2_XY 2 9 -0.5 -0.5 100 0 100\nEDGE_SE2_XY 3 9 0.5 -0.5 100 0 100\n"
    "EDGE_SE2_XY 0 9 7 -5 100 0 100\nEDGE_SE2_PRIORVEC 2 0 1 1 0 100 0 100\n";

TEST_F(Commands, PointsAndDirectionsReachEveryOutput) {
  const json result =
      report(kSquareWithPoint, "-o out.g2o --covariances 9,1 --noise-scale 1,1,1,1,1,1,2");
  EXPECT_EQ(result["outliers"], json::array());
  EXPECT_EQ(result["points"], json::parse(R"({"id": [9], "component": [0], "error_bar": [null]})"));
  EXPECT_EQ(result["sightings"]["id"], json({0, 1, 2, 3, 0}));
  EXPECT_EQ(result["sightings"]["point"], json({9, 9, 9, 9, 9}));
  EXPECT_EQ(result["sightings"]["kept"], json({true, true, true, true, false}));
  EXPECT_EQ(result["directions"]["line"], json::array({11}));
  EXPECT_EQ(result["noise_scale"]["sighting"], 2);
  EXPECT_TRUE(result["edges"]["rotation_factor"][0].is_number_float());
  EXPECT_EQ(result["covariances"][0]["matrix"].size(), 2);
  EXPECT_EQ(result["covariances"][1]["matrix"].size(), 3);

  // The compass turns the square by a quarter.
  const GraphFile solved = read_graph({folder / "out.g2o"});
  EXPECT_EQ(solved.sighting_origins.size(), 4);
  EXPECT_EQ(solved.direction_origins.size(), 1);
  EXPECT_LT((std::get<0>(solved.vertices).at(9).translation - Eigen::Vector2d(-0.5, 0.5)).norm(),
            1e-6);
  const std::string checked = run("certipose certify out.g2o out.g2o").out;
  EXPECT_THAT(checked, StartsWith("Checked 4 poses, 1 point, 5 edges and 4 sightings in 2D"));
  EXPECT_THAT(checked, HasSubstr("Proven optimal"));
  EXPECT_THAT(run("certipose solve graph.g2o --certain 0 --noise-scale 1").out,
              HasSubstr("1 of 5 sightings, and none of 1 direction."));
  EXPECT_EQ(report(kSquareWithPoint, "--certain-sightings 4")["sightings"]["kept"][4], true);
}

TEST_F(Commands, SimulatedPointsComeWithTruthAndLabels) {
  run("certipose simulate --poses 150 --dimension 3 --points 40 --false-sightings 0.1 --gravity "
      "--false-directions 0.1 --habits gps-lever -o graph.g2o --truth truth.g2o --labels labels");
  const json labels = json::parse(folder.read("labels"));
  const json result = json::parse(run("certipose solve graph.g2o -o out.g2o --report -").out);
  for (const std::string kind : {"sightings", "directions"}) {
    ASSERT_GT(labels["false_" + kind].size(), 5);
    for (const std::size_t k : labels["false_" + kind]) EXPECT_EQ(result[kind]["kept"][k], false);
  }
  const auto solved = read_poses<3>(folder / "out.g2o");
  ASSERT_EQ(solved.size(), 190);
  for (const auto& [key, truth] : read_poses<3>(folder / "truth.g2o")) {
    EXPECT_LT((solved.at(key).translation - truth.translation).norm(), 1) << key;
  }
}

TEST_F(Commands, TheMapIsTheOptimumOfTheFileThatHasItsWeights) {
  const std::string habits = " --habits misstated-information,heavy-tails,coupled-information";
  for (const std::string& sensors :
       {"--points 20 --compass" + habits + ",gps",
        "--dimension 3 --points 20 --gravity" + habits + ",gps-lever", "--dimension 3" + habits}) {
    run("certipose simulate --poses 200 --outliers 0.2 -o graph.g2o " + sensors);
    // In 3D the factors are given, and differ between the two parts that the information couples.
    const std::string solve =
        std::string("certipose solve graph.g2o ") +
        (sensors.find("--dimension 3") == 0 ? "--noise-scale 5,8,0.2,0.4,2,3,1.5 " : "");
    const bool plain = sensors.find("--points") == std::string::npos;
    EXPECT_THAT(run(solve + "-o stated.g2o").out, HasSubstr("Add --write-weights"));
    const Outcome solved =
        run(solve + "--write-weights -o out.g2o --report -" + (plain ? " --open3d out.json" : ""));
    EXPECT_THAT(solved.err, Not(HasSubstr("--write-weights")));
    const double cost = json::parse(solved.out)["chi_squared"]["cost"];
    const auto checked = [&](const std::string& file) {
      return json::parse(
          run("certipose certify " + file + " " + file + " --report -").out)["chi_squared"];
    };
    for (const std::string file : {"out.g2o", plain ? "out.json" : "out.g2o"}) {
      const json proof = checked(file);
      EXPECT_NEAR(proof["cost"].get<double>(), cost, 1e-6 * cost) << sensors;
      EXPECT_GT(proof["best_cost"].get<double>(), 0.999 * cost) << sensors;
    }
    const json stated = checked("stated.g2o");
    EXPECT_LT(stated["best_cost"].get<double>(), 0.99 * stated["cost"].get<double>()) << sensors;
  }
}

TEST_F(Commands, PricesErrorBarsAndGtsamsCostReachTheReport) {
  const std::string graph = run("certipose simulate -q --poses 100 --outliers 0.3").out;
  const json plain = report(graph, "");
  EXPECT_EQ(plain["format_version"], 1);
  EXPECT_EQ(plain["logarithmic"], json());
  const json result = report(graph, "--prove-rejections --error-bars 4 --convention gtsam");
  ASSERT_GT(result["outliers"].size(), 5);
  for (std::size_t e = 0; e < result["edges"]["kept"].size(); ++e) {
    EXPECT_EQ(result["edges"]["price"][e].is_null(), result["edges"]["kept"][e].get<bool>());
    EXPECT_EQ(plain["edges"]["price"][e], json());
  }
  EXPECT_EQ(result["error_bar_margin"], 4);
  EXPECT_GT(result["poses"]["error_bar"][50].get<double>(), 0);
  EXPECT_GT(result["logarithmic"]["lower_bound"].get<double>(), 0);
  EXPECT_EQ(shell(folder, "certipose solve graph.g2o --error-bars -1").code, 2);
}

TEST_F(Commands, StatedWeightsChangeNoDecision) {
  const std::string graph =
      run("certipose simulate -q --poses 200 --outliers 0.2 --habits misstated-information").out;
  const json stated = report(graph, "--stated-weights -o out.g2o");
  EXPECT_EQ(stated["outliers"], report(graph, "")["outliers"]);
  for (const char* column : {"translation_factor", "rotation_factor"})
    EXPECT_THAT(stated["edges"][column].get<std::vector<double>>(), testing::Each(1));
  EXPECT_THAT(run("certipose certify out.g2o out.g2o").out, HasSubstr("Proven optimal"));
}

TEST_F(Commands, WhatIsKnownToBeFalseIsRejectedAndKeepsItsRow) {
  const json result = report(
      "EDGE_SE2 0 2 1 4 0.5 1 0 0 1 0 1\n" + kSquareWithPoint + "EDGE_SE2 2 2 0 0 0 1 0 0 1 0 1\n",
      "--certain all --reject 0,2 --reject-sightings 4 --reject-directions all -o out.g2o --html "
      "out.html");
  EXPECT_EQ(result["outliers"], json({0, 2}));
  EXPECT_EQ(result["edges"]["log_odds"][0], "-Infinity");
  EXPECT_NEAR(result["edges"]["translation_residual"][0].get<double>(), 3, 1e-6);
  EXPECT_NEAR(result["edges"]["rotation_residual"][0].get<double>(), 0.5, 1e-6);
  EXPECT_NEAR(result["sightings"]["translation_residual"][4].get<double>(), std::hypot(6.5, 5.5),
              1e-6);
  EXPECT_NEAR(result["directions"]["rotation_residual"][0].get<double>(), std::acos(0), 1e-6);
  EXPECT_EQ(result["warnings"][0]["line"], 13);
  EXPECT_EQ(read_graph({folder / "out.g2o"}).edge_origins.size(), 5);
  EXPECT_EQ(shell(folder, "certipose solve graph.g2o --reject 7").code, 2);
}

TEST_F(Commands, TumTakesRealTimesOrAScale) {
  folder.write("graph.g2o", "EDGE_SE2 1 3 1 0 0 1 0 0 1 0 1\n");
  folder.write("ns.g2o", "EDGE_SE2 1700000000250000000 1700000001500000000 1 0 0 1 0 0 1 0 1\n");
  folder.write("each", "# time\n10.5 0 0 0\n11.25 0 0 0\n");
  folder.write("frames", "0.1\n0.2\n0.3\n0.4\n0.5\n");
  folder.write("few", "0.1\n0.2\n0.3\n");
  const auto times = [&](const std::string& arguments) {
    std::istringstream lines(
        run("certipose solve -q --tum - " + arguments + " | cut -d' ' -f1").out);
    return std::vector<double>(std::istream_iterator<double>(lines), {});
  };
  EXPECT_THAT(times("graph.g2o --tum-times each"), testing::ElementsAre(10.5, 11.25));
  EXPECT_THAT(times("graph.g2o --tum-times frames"), testing::ElementsAre(0.2, 0.4));
  EXPECT_THAT(times("ns.g2o --tum-scale 1e-9"),
              testing::Pointwise(testing::DoubleNear(1e-6), {1700000000.25, 1700000001.5}));
  for (const std::string bad : {"--tum out --tum-times few", "--tum out --tum-times graph.g2o",
                                "--tum each --tum-times each", "--tum out --tum-scale 0",
                                "--tum-scale 1", "--tum out --tum-scale 1 --tum-times each"})
    EXPECT_EQ(shell(folder, "certipose solve graph.g2o " + bad).code, 2) << bad;
}

TEST_F(Commands, AnglesInDegreesAreNamed) {
  const std::string graph =
      run("certipose simulate -q --poses 300 | awk '/^EDGE/ { $6 *= 57.29578; print }'").out;
  const json doubt = report(graph, "")["doubts"].at(0);
  EXPECT_EQ(doubt["cause"], "mistake");
  EXPECT_THAT(doubt["message"].get<std::string>(), HasSubstr("taken as degrees"));
}

// No loop closes under any reading, so only the angles themselves tell.
TEST_F(Commands, StepsThatTurnSeveralTimesAreInDegrees) {
  std::string graph;
  for (int i = 0; i < 12; ++i)
    graph += "EDGE_SE2 " + std::to_string(i) + " " + std::to_string(i + 1) +
             " 1 0 30 1e4 0 0 1e4 0 1e4\n";
  const json doubt = report(graph + "EDGE_SE2 0 12 0 0 0 1e4 0 0 1e4 0 1e4\n", "")["doubts"].at(0);
  EXPECT_THAT(doubt["message"].get<std::string>(), HasSubstr("taken as degrees: 12 steps"));
}

TEST_F(Commands, TheSummaryIsShortUnlessVerbose) {
  folder.write("graph.g2o", kSquare);
  const std::string brief = run("certipose solve graph.g2o").out;
  EXPECT_EQ(std::count(brief.begin(), brief.end(), '\n'), 4) << brief;
  EXPECT_THAT(run("certipose solve graph.g2o -v").out, HasSubstr("\nProblem: g2o's chi-squared"));
}

TEST_F(Commands, AChainIsUncheckedAndStaysConfident) {
  folder.write("graph.g2o",
               "VERTEX_SE2 0 5 6 0\n" + kSquare.substr(0, kSquare.find("EDGE_SE2 3 0")));
  const Outcome outcome =
      run("certipose solve graph.g2o --strict --fix-first-pose --tum map --report -");
  EXPECT_THAT(outcome.err, StartsWith("The map is unchecked"));
  EXPECT_EQ(json::parse(outcome.out)["verdict"], "confident");
  EXPECT_THAT(folder.read("map"), StartsWith("0 5 6 0 "));
}

// An empty or relative entry would load libraries from wherever the command is run.
TEST_F(Commands, TheSearchPathForLibrariesIsAnchored) {
  const std::string entries = run("readelf -d \"$(command -v certipose)\" | sed -n "
                                  "'s/.*PATH.*\\[\\(.*\\)\\]/\\1/p' | tr : '\\n'")
                                  .out;
  EXPECT_THAT(entries, testing::MatchesRegex("([/$][^\n]*\n)*"));
}

TEST_F(Commands, OutputsThatLoseSomethingSaySo) {
  run("certipose simulate --poses 50 --dimension 3 --habits gps,timestamp-ids -o graph.g2o");
  EXPECT_EQ(run("certipose solve graph.g2o").err, "");
  EXPECT_THAT(run("certipose solve graph.g2o -o out.g2o").err,
              HasSubstr("g2o cannot read, though GTSAM can: 50"));
  const std::string warnings = run("certipose solve graph.g2o --open3d out.json").err;
  EXPECT_THAT(warnings, HasSubstr("without their ids"));
  EXPECT_THAT(warnings, HasSubstr("cannot hold: 10"));
  EXPECT_EQ(json::parse(folder.read("out.json"))["nodes"].size(), 50);
  const json marked = json::parse(run("certipose solve out.json --closures 0 --report -").out);
  EXPECT_NE(marked["edges"]["log_odds"][0], "Infinity");
  EXPECT_EQ(marked["edges"]["log_odds"][1], "Infinity");
  EXPECT_EQ(shell(folder, "certipose simulate -q | certipose solve - --open3d flat.json").code, 2);
}

TEST_F(Commands, SimulatedVerticesFollowTheOdometry) {
  run("certipose simulate --poses 100 --outliers 0.5 -o graph.g2o");
  const GraphFile file = read_graph({folder / "graph.g2o"});
  const auto& vertices = std::get<0>(file.vertices);
  ASSERT_EQ(vertices.size(), 100);
  for (const Edge<2>& edge : std::get<0>(file.graph).edges()) {
    const Pose2 error =
        edge.measurement.between(vertices.at(edge.from).between(vertices.at(edge.to)));
    EXPECT_EQ(error.translation.norm() < 1e-9, edge.to == edge.from + 1);
  }
}

TEST_F(Commands, StandardStreamsCarryOnlyTheGraph) {
  const Outcome outcome = run(
      "certipose simulate -q --poses 50 | gzip | certipose solve - --method least-squares -o -");
  EXPECT_THAT(outcome.out, StartsWith("VERTEX_SE2 0 0 0 0\n"));
  EXPECT_THAT(outcome.err, StartsWith("Solved 50 poses"));
  EXPECT_THAT(outcome.err, HasSubstr("Proven optimal"));
}

TEST_F(Commands, QuietLeavesOnlyWarnings) {
  folder.write("graph.g2o", kSquare + "EQUIV 0 3\n");
  const Outcome outcome = run("certipose solve graph.g2o --method least-squares --quiet");
  EXPECT_EQ(outcome.out, "");
  EXPECT_EQ(outcome.err,
            "certipose: warning: 'EQUIV' records, which are not used: 1; first at graph.g2o:6\n");
}

TEST_F(Commands, RecordsLeftOutMakeAnyMapDoubtfulAndStrictTellsIt) {
  const json whole =
      report(kSquare + "VERTEX_PLANE 9 0 0 1 0\n", "--method least-squares --strict");
  EXPECT_EQ(whole["verdict"], json());
  EXPECT_EQ(whole["doubts"], json::array());
  for (const std::string method : {"auto", "l2-2stage"}) {
    const json result = report(kSquare + "EQUIV 0 3\n", "--method " + method);
    EXPECT_EQ(result["verdict"], "doubtful");
    EXPECT_EQ(result["doubts"].at(0)["cause"], "records_left_out");
    EXPECT_EQ(result["records_left_out"], 1);
    const Outcome strict =
        shell(folder, "certipose solve graph.g2o --strict -o " + method + " --method " + method);
    EXPECT_EQ(strict.code, 3);
    EXPECT_THAT(strict.out, StartsWith("The map is DOUBTFUL"));
    EXPECT_THAT(folder.read(method), HasSubstr("VERTEX_SE2 3"));
  }
  EXPECT_THAT(run("certipose certify graph.g2o auto").out, HasSubstr("1 record of unknown type"));
  EXPECT_EQ(shell(folder, "certipose certify graph.g2o auto --strict").code, 3);
}

TEST_F(Commands, VerbosePrintsEachReportToStandardError) {
  const Outcome outcome = run("certipose simulate -q --poses 200 | certipose solve - -q --verbose");
  EXPECT_EQ(outcome.out, "");
  EXPECT_THAT(outcome.err, HasSubstr(" s  selecting edges: "));
  EXPECT_THAT(outcome.err, Not(HasSubstr("\r")));
}

TEST_F(Commands, OdometryFollowsTheOrderOfTheIds) {
  const std::string graph =
      run("certipose simulate -q --poses 200 --habits gapped-ids,timestamp-ids").out;
  const json edges = report(graph, "--trust-odometry")["edges"];
  EXPECT_EQ(std::count(edges["log_odds"].begin(), edges["log_odds"].end(), json("Infinity")), 199);
}

TEST_F(Commands, LabelsNameFalsePriors) {
  const json labels = json::parse(
      run("certipose simulate -q --poses 200 --habits multipath -o graph.g2o --labels -").out);
  EXPECT_EQ(labels["false_priors"].size(), 5);
  EXPECT_EQ(read_graph({folder / "graph.g2o"}).prior_origins.size(), 40);
  EXPECT_EQ(shell(folder, "certipose simulate --habits slips,skids").code, 2);
}

TEST_F(Commands, ReportAndOutputHoldTheAlternativeThatWasKept) {
  const std::string graph = run("certipose simulate -q --poses 200 --translation-noise 0 "
                                "--rotation-noise 0 | grep EDGE")
                                .out;
  const std::size_t last = graph.rfind("EDGE_SE2");
  const std::string mixture =
      "EDGE_SE2_MIXTURE 0 90 2 EDGE_SE2 2 0 90 50 50 1 100 0 0 100 0 1e4 "
      "EDGE_SE2 1" +
      graph.substr(last + 8);
  const json result = report(mixture + graph, "-o out.g2o");
  EXPECT_EQ(result["outliers"], json::array());
  EXPECT_EQ(result["edges"]["alternative"][0], 1);
  EXPECT_EQ(result["edges"]["to"][0], 199);
  EXPECT_EQ(std::get<0>(read_graph({folder / "out.g2o"}).graph).edge(0).to, 199);
  EXPECT_EQ(report(mixture + graph, "--certain 0")["edges"]["to"][0], 90);
}

TEST_F(Commands, OutliersCountEdgesButNotPriors) {
  const json result = report("EDGE_PRIOR_SE2 0 5 6 0 1 0 0 1 0 1\n" + kSquare + kFalseEdge,
                             "--method l2-2stage --translation-threshold 1 --tum map.txt");
  EXPECT_EQ(result["outliers"], json({5}));
  EXPECT_EQ(result["edges"]["line"][5], 7);
  EXPECT_NEAR(result["edges"]["rotation_residual"][5].get<double>(), 2, 0.01);
  EXPECT_EQ(result["priors"]["kept"], json({true}));
  EXPECT_EQ(result["world_component"], 0);
  std::istringstream trajectory(folder.read("map.txt"));
  std::array<double, 3> first{};
  trajectory >> first[0] >> first[1] >> first[2];
  EXPECT_THAT(first, testing::Pointwise(testing::DoubleNear(0.01), {0, 5, 6}));
}

TEST_F(Commands, CertainEdgesAreKept) {
  const std::string options = "--method l2-2stage --translation-threshold 1 ";
  for (const char* marks : {"--certain 0,4-5", "--certain all", "--odometry 5 --trust-odometry"}) {
    EXPECT_EQ(report(kSquare + kFalseEdge, options + marks)["outliers"], json::array()) << marks;
  }
  for (const char* marks : {"--certain 0-4", "--trust-odometry"}) {
    EXPECT_EQ(report(kSquare + kFalseEdge, options + marks)["outliers"], json({5})) << marks;
  }
}

TEST_F(Commands, LargeIdsAreStringsAndComponentsAreNamed) {
  const json result =
      report(kSquare + "EDGE_SE2 6989586621679009793 6989586621679009794 1 0 0 1 0 0 1 0 1\n",
             "--method least-squares -o out.g2o");
  EXPECT_EQ(result["poses"]["id"][0], "0");
  EXPECT_EQ(result["edges"]["from"][5], "6989586621679009793");
  EXPECT_EQ(result["poses"]["component"], json({0, 0, 0, 0, 1, 1}));
  EXPECT_EQ(result["warnings"][0]["line"], 6);
  EXPECT_THAT(folder.read("out.g2o"), HasSubstr("VERTEX_SE2 6989586621679009794 "));
}

TEST_F(Commands, TheLibrarysWarningsNameFileAndLine) {
  folder.write("b\xFF.g2o", "\nEDGE_SE2 2 2 0 0 0 1 0 0 1 0 1\n");
  const json warning = report(kSquare, "b*.g2o --method least-squares")["warnings"].at(0);
  EXPECT_EQ(warning["file"], "b\uFFFD.g2o");
  EXPECT_EQ(warning["line"], 2);
}

TEST_F(Commands, TheCovarianceAfterOneEdgeIsItsOwn) {
  const json covariances = report("EDGE_SE2 3 7 1 0 0.5 4 0 0 10 0 100\n",
                                  "--method least-squares --covariances 7")["covariances"];
  ASSERT_EQ(covariances.size(), 1);
  EXPECT_EQ(covariances[0]["id"], 7);
  EXPECT_NEAR(covariances[0]["matrix"][0][0].get<double>(), 0.25, 1e-6);
  EXPECT_NEAR(covariances[0]["matrix"][2][2].get<double>(), 0.01, 1e-6);
}

TEST_F(Commands, LimitsOnEffortEndTheSolveWithABound) {
  run("certipose simulate --poses 200 --outliers 0.3 -o sparse.g2o");
  const std::string graph = folder.read("sparse.g2o");
  EXPECT_EQ(report(graph, "--method huber-2stage --max-rank 2")["termination"], "rank_limit");
  const json result = report(graph, "--method huber-2stage --time-limit 0");
  EXPECT_EQ(result["termination"], "time_limit");
  EXPECT_EQ(result["certificate"]["status"], "bounded");
}

#ifdef CERTIPOSE_HAS_LINE_SEARCH
TEST_F(Commands, TheLineSearchIsLoadedWhenAskedFor) {
  run("certipose simulate --topology erdos-renyi --poses 12 --outliers 0.2 -o dense.g2o");
  const std::string graph = folder.read("dense.g2o");
  const auto cost = [&](const std::string& solver) -> double {
    return report(graph,
                  "--method huber-2stage --local-solver " + solver)["certificate"]["relaxed_cost"];
  };
  const double expected = cost("trust-region");
  EXPECT_NEAR(cost("line-search"), expected, 2e-3 * expected);
}
#endif

TEST_F(Commands, CertifyTellsTheOptimumFromDeadReckoning) {
  run("certipose simulate --poses 100 -o graph.g2o");
  run("certipose solve graph.g2o --method least-squares -o solved.g2o");
  const json good = json::parse(run("certipose certify graph.g2o solved.g2o --report -").out);
  const Outcome outcome = run("certipose certify - - --report - < graph.g2o");
  const json poor = json::parse(outcome.out);
  EXPECT_EQ(good["certificate"]["status"], "optimal");
  EXPECT_NE(poor["certificate"]["status"], "optimal");
  EXPECT_LE(poor["certificate"]["lower_bound"], good["certificate"]["cost"]);
  EXPECT_THAT(outcome.err, HasSubstr("Not proven optimal"));
}

TEST_F(Commands, CertifyJudgesChiSquaredAndWritesBetterPoses) {
  folder.write("poor.g2o",
               "VERTEX_SE2 0 5 0 0\nVERTEX_SE2 1 6 0 0\n"
               "EDGE_SE2 0 1 1 0 0 4 0 0 1 0 1\nEDGE_SE2 0 1 3 0 0 4 0 0 1 0 1\n");
  const Outcome outcome = run("certipose certify poor.g2o poor.g2o -o better.g2o --report -");
  const json poor = json::parse(outcome.out)["chi_squared"];
  EXPECT_EQ(poor["status"], "bounded");
  EXPECT_NEAR(poor["cost"].get<double>(), 16, 1e-9);
  EXPECT_NEAR(poor["lower_bound"].get<double>(), 8, 0.01);
  EXPECT_THAT(outcome.err, HasSubstr("they cost 8, which is 50% less"));
  const json better = json::parse(run("certipose certify poor.g2o better.g2o --report -").out);
  EXPECT_EQ(better["chi_squared"]["status"], "optimal");
  EXPECT_THAT(run("cat better.g2o").out, HasSubstr("VERTEX_SE2 0 5 0 0"));
  EXPECT_THAT(
      shell(folder, "certipose certify poor.g2o poor.g2o --method l2-2stage -o other.g2o").err,
      HasSubstr("least squares only"));
}

TEST_F(Commands, HelpHasExamplesAndTheVersionIsANumber) {
  for (const std::string command : {"", "solve", "certify", "simulate"}) {
    EXPECT_THAT(run("certipose " + command + " --help").out,
                HasSubstr("Examples:\n  certipose " + command));
  }
  EXPECT_THAT(run("certipose --version").out, testing::MatchesRegex("certipose [0-9.]+\n"));
}

TEST_F(Commands, OnlyATerminalGetsProgress) {
  folder.write("graph.g2o", kSquare);
  const std::string command = "certipose solve graph.g2o --method least-squares";
  EXPECT_THAT(run(command).err, Not(HasSubstr("reading")));
  EXPECT_THAT(run("script -qec '" + command + "' /dev/null").out, HasSubstr("\rreading"));
}

}  // namespace
}  // namespace certipose::test
