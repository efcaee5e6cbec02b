#include <gmock/gmock.h>
#include <sys/resource.h>

#include <csignal>
#include <random>

#include "certipose/simulate.h"
#include "src/formats/number_text.h"
#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;
using testing::ThrowsMessage;

template <int D>
void expect_round_trip(const std::string& name, Convention convention) {
  Simulation<D> simulation = simulate<D>({});
  PoseGraph<D>& graph = simulation.graph;
  const Information<D> root = Information<D>::Random();
  const Information<D> information = root * root.transpose();
  graph.add_edge({3, ~Key{0}, simulation.truth[9], information});
  graph.add_prior({4, simulation.truth[4], information});
  graph.add_prior(position_prior<D>(5, simulation.truth[5].translation,
                                    information.template topLeftCorner<D, D>()));
  graph.fix_pose(6, simulation.truth[7]);

  const ScratchFolder folder;
  write_g2o(folder / name, graph, simulation.truth, convention);
  const auto again = std::get<PoseGraph<D>>(read_graph({folder / name}, {convention}).graph);
  const auto expect_same = [](const auto& read, const auto& written) {
    ASSERT_EQ(read.size(), written.size());
    for (std::size_t i = 0; i < read.size(); ++i) {
      EXPECT_EQ(read[i].measurement.translation, written[i].measurement.translation);
      EXPECT_LT(distance(read[i].measurement, written[i].measurement), 1e-14);
      EXPECT_EQ(read[i].information, written[i].information);
    }
  };
  expect_same(again.edges(), graph.edges());
  expect_same(again.priors(), graph.priors());
  EXPECT_EQ(again.keys(), graph.keys());
  EXPECT_LT(distance(again.fixed_poses().at(6), simulation.truth[7]), 1e-14);
  EXPECT_EQ(folder.read(name).front() == '\x1F', fs::path(name).extension() == ".gz");
}

TEST(Writers, GraphsReadBackTheSame) {
  expect_round_trip<2>("graph.g2o", Convention::kG2o);
  expect_round_trip<3>("graph.g2o", Convention::kG2o);
  expect_round_trip<3>("graph.g2o.gz", Convention::kGtsam);
}

TEST(Writers, NumbersAreShortAndReadBackExactly) {
  internal::NumberBuffer buffer;
  for (const char* text : {"0", "-7", "0.1", "-0.000000001", "999999.999999999", "100.05", "1e-10",
                           "1e+06", "0.30000000000000004", "-2.2250738585072014e-308"}) {
    EXPECT_EQ(internal::number_text(std::strtod(text, nullptr), buffer), text);
  }
  std::mt19937_64 random(1);
  for (int i = 0; i < 100'000; ++i) {
    const double value = static_cast<double>(random() >> (10 + i % 50)) / std::pow(10, i % 13);
    ASSERT_EQ(std::stod(std::string(internal::number_text(value, buffer))), value);
  }
}

TEST(Writers, ShortAnglesAreWrittenAsTheyWereRead) {
  std::string text;
  for (int k = -3141; k <= 3141; k += 10) {
    text += "EDGE_SE2 0 1 0 0 " + std::to_string(k * 0.99937e-3).substr(0, k < 0 ? 8 : 7) +
            "1 1 0 0 1 0 1\n";
  }
  const ScratchFolder folder;
  write_g2o(folder / "out", graph_of<2>(text));
  EXPECT_EQ(folder.read("out"), text);
}

Result<2> two_poses() {
  Result<2> result;
  result.keys = {0, 1};
  result.poses = {Pose2(), pose2(1.5, -2, 0)};
  result.poses[1].rotation *= -1;
  return result;
}

TEST(Writers, ASolutionHoldsEveryPoseAndWhatWasKept) {
  const PoseGraph2 graph =
      graph_of<2>("EDGE_SE2 1 0 0 0 0\n" + kPlanarEdge + "EDGE_PRIOR_SE2 0 1 1 1\n" +
                  "EDGE_PRIOR_SE2_XY 1 6 7 8 1 9\nVERTEX_SE2 0 0 0 0\nFIX 0\n");
  Result<2> result = two_poses();
  result.poses[1] = pose2(1.5, -2, 0.25);
  const ScratchFolder folder;
  EXPECT_THROW(write_g2o(folder / "out", graph, result), InputError);
  result.edges = result.priors = {{false}, {true}};
  write_g2o(folder / "out", graph, result);
  EXPECT_EQ(folder.read("out"), "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1.5 -2 0.25\n" + kPlanarEdge +
                                    "EDGE_PRIOR_SE2_XY 1 6 7 8 1 9\nFIX 0\n");
}

TEST(Writers, TumHasTheKeyThenPositionThenQuaternion) {
  const ScratchFolder folder;
  write_tum(folder / "out", two_poses());
  EXPECT_EQ(folder.read("out"), "0 0 0 0 0 0 0 1\n1 1.5 -2 0 0 0 1 0\n");
}

TEST(Writers, KittiHasThreeRowsOfFour) {
  Result<3> result;
  result.poses.resize(1);
  result.poses[0].rotation << 0, 0, 1, 1, 0, 0, 0, 1, 0;
  result.poses[0].translation << 4, 5, 6;
  const ScratchFolder folder;
  write_kitti(folder / "out", result);
  EXPECT_EQ(folder.read("out"), "0 0 1 4 1 0 0 5 0 1 0 6\n");
}

TEST(Writers, AFullDiskLeavesTheOldFileAndNothingElse) {
  const PoseGraph2 graph = simulate<2>({}).graph;
  for (const std::string name : {"out.g2o", "out.gz"}) {
    ScratchFolder folder;
    const fs::path path = folder.write(name, "old");
    rlimit before{};
    getrlimit(RLIMIT_FSIZE, &before);
    const rlimit small{20'000, before.rlim_max};
    std::signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &small);
    EXPECT_THROW(write_g2o(path, graph), Error);
    setrlimit(RLIMIT_FSIZE, &before);
    EXPECT_EQ(folder.read(name), "old");
    EXPECT_THAT(folder.names(), ElementsAre(name));
  }
}

TEST(Writers, NaNIsNeverWritten) {
  Result<2> result = two_poses();
  result.poses[1].translation.x() = std::nan("");
  const ScratchFolder folder;
  EXPECT_THAT([&] { write_tum(folder / "out", result); }, ThrowsMessage<Error>(HasSubstr("NaN")));
  EXPECT_TRUE(folder.names().empty());
}

TEST(Writers, LinksAndPermissionsSurvive) {
  ScratchFolder folder;
  const fs::perms own = fs::perms::owner_read | fs::perms::owner_write;
  fs::permissions(folder.write("target", "old"), own);
  fs::create_symlink("target", folder / "link");
  write_tum(folder / "link", two_poses());
  EXPECT_TRUE(fs::is_symlink(folder / "link"));
  EXPECT_THAT(folder.read("target"), EndsWith("0 0 1 0\n"));
  EXPECT_EQ(fs::status(folder / "target").permissions(), own);
}

TEST(Writers, AnUnwritablePathIsNamed) {
  const ScratchFolder folder;
  for (const fs::path& path : {folder.path(), folder / "absent/out"}) {
    EXPECT_THAT([&] { write_tum(path, two_poses()); },
                ThrowsMessage<Error>(HasSubstr(path.string() + ": cannot write")));
  }
}

}  // namespace
}  // namespace certipose::test
