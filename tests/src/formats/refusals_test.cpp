// Input that is refused, and what the message says.
#include <gmock/gmock.h>

#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

TEST(Refusals, ALineCutOffAnywhereBeforeItsLastNumber) {
  for (const std::string& line : {kPlanarEdge, kSpatialEdge}) {
    for (std::size_t length = 1; length <= line.rfind(' ') + 1; ++length) {
      expect_refusal(line + line.substr(0, length), 2, line[length - 1] == '-' ? "'-'" : "cut off");
    }
  }
}

TEST(Refusals, FaultyFields) {
  const std::map<std::string, std::string> causes{
      {"EDGE_SE2 0 1 nan 0 0", "'nan' is not a finite number"},
      {"VERTEX_SE2 0 1 -inf 0", "'-inf' is not a finite number"},
      {"EDGE_SE2 0 1 0 0 0 1e999 0 0 1 0 1", "'1e999' is not a finite number"},
      {"EDGE_SE2 0 1 1.#QNAN 0 0", "'1.#QNAN' is not a number"},
      {"EDGE_SE2 0 1 1e60 0 0", "exceeds 1e50"},
      {"VERTEX_SE2 0 1e60 0 0", "exceeds 1e50"},
      {"EDGE_SE2 0 1 1.5m 0 0", "'1.5m' is not a number"},
      {"EDGE_SE2 0 1 +-1 0 0", "'+-1' is not a number"},
      {"EDGE_SE2 0 1 1,000.5 0 0", "'1,000.5' is not a number"},
      {"EDGE_SE2 0 1 0 0 0 10,000 0 0 1 0 1", "both commas and points"},
      {"EDGE_SE2 0 1 0 0 0 1 0 0 1 0 1 9", "too many fields, from '9'"},
      {"EDGE_SE2 -1 1 0 0 0", "'-1' is not an id"},
      {"EDGE_SE2 0 1.5 0 0 0", "'1.5' is not an id"},
      {"EDGE_SE2 0 18446744073709551616 0 0 0", "is not an id"},
      {"EDGE_SE2,0,1,0,0,0", "separated by spaces or tabs"},
      {"0 1 0 0 0", "'0' is not a g2o or TORO tag"},
      {"EDGE_PRIOR_SE2_XY 0 1 2 1e60 0 1", "exceeds 1e50"},
      {"VERTEX_XY 5 1e60 0", "exceeds 1e50"},
      {"EDGE_SE2_XY 0 5 1", "cut off"},
      {"EDGE_SE2_XY 0 5 1e60 0 1 0 1", "exceeds 1e50"},
      {"EDGE_SE2_PRIORVEC 0 0 0 1 0 1 0 1", "a vector is zero"},
      {"EDGE_SE2_OFFSET 0 1 3 3 1 0 0", "no PARAMS_SE2OFFSET record defines sensor offset 3"},
      {"LANDMARK 0 5 1 2 1 2 1", "covariance is not positive definite"},
      {"ODOMETRY 1 2 1 0 0 1 0 0 1 0 -1", "covariance is not positive definite"},
      {"BR 0 5 1 0 0.1 0.1", "must be above 0"},
      {"VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1", "2D and 3D are mixed"},
  };
  for (const auto& [line, cause] : causes) {
    expect_refusal(kPlanarEdge + line + "\n" + kPlanarEdge, 2, cause);
  }
}

TEST(Refusals, AWindowsNaNInTheLastFieldIsNoComment) {
  expect_refusal("EDGE_SE2 0 1 0 0 0 1 0 0 1 0 1.#INF\n", 1, "'1.#INF' is not a number");
}

TEST(Refusals, ACommaThatMayGroupThousands) {
  expect_refusal("# a\nEDGE_SE2 0 1 1 0 0 2,500 0 0 2,500 0 1\n\n", 2, "decimals or thousands");
}

TEST(Refusals, AZeroQuaternion) {
  expect_refusal(kSpatialEdge + "VERTEX_SE3:QUAT 0 1 2 3 0 0 0 0\n", 2, "the quaternion is zero");
}

TEST(Refusals, ASensorOffsetThatIsUndefinedOrDefinedTwice) {
  expect_refusal("EDGE_SE3_XYZ_PRIOR 0 4 1 2 3\n" + kSpatialEdge, 1, "defines sensor offset 4");
  expect_refusal("PARAMS_SE3OFFSET 4 0 0 0 0 0 0 1\nPARAMS_SE3OFFSET 4 1 0 0 0 0 0 1\n", 2,
                 "another value");
}

TEST(Refusals, NoEdges) {
  expect_refusal("", 0, "no edges");
  expect_refusal("VERTEX_SE2 0 0 0 0\nEQUIV 0 1\n", 0, "sightings ('EQUIV'");
}

TEST(Refusals, BinaryFiles) {
  expect_refusal("\177ELF\2\1\1" + std::string(100, '\0'), 1, "binary");
  expect_refusal(std::string(3'000'000, '\0'), 1, "binary");
  expect_refusal(kPlanarEdge + std::string(512, '\0'), 2, "binary");
}

TEST(Refusals, DamagedGzip) {
  std::string bytes = gzipped(kPlanarEdge);
  expect_refusal(bytes.substr(0, bytes.size() - 4), 1, "gzip data is cut off");
  bytes[bytes.size() - 6] ^= 1;
  expect_refusal(bytes, 1, "gzip data is damaged");
}

TEST(Refusals, WhatIsNoFile) {
  const ScratchFolder folder;
  EXPECT_THAT([&] { (void)read_graph({folder.path()}); },
              ThrowsMessage<InputError>(folder.path().string() + ": this is a folder, not a file"));
  EXPECT_THAT([&] { (void)read_graph({folder / "absent"}); },
              ThrowsMessage<InputError>(HasSubstr("absent: cannot read")));
  EXPECT_THROW((void)read_graph({}), InputError);
}

TEST(Refusals, InputPastALimitButNotAtIt) {
  const std::string text = kPlanarEdge + "EDGE_SE2 1 2 0 0 0\nEDGE_PRIOR_SE2_XY 2 0 0\n";
  EXPECT_EQ(read_text(text, {Convention::kG2o, 3, 3, text.size()}).edge_origins.size(), 2);
  expect_refusal(text, 3, "limit of 2 poses", {Convention::kG2o, 2, 3, text.size()});
  expect_refusal(text, 3, "limit of 2 edges", {Convention::kG2o, 3, 2, text.size()});
  expect_refusal("VERTEX2 0 0 0 0\nVERTEX2 1 0 0 0\n" + text, 2, "limit of 1 poses",
                 {Convention::kG2o, 1});
  expect_refusal(gzipped(text + std::string(200'000, '\n')), 0, "limit of 100000 bytes",
                 {Convention::kG2o, 3, 3, 100'000});
}

TEST(Refusals, ALineOverOneMebibyte) {
  const std::string longest = "#" + std::string((1U << 20) - 1, 'x');
  EXPECT_EQ(read_text(longest + "\n" + kPlanarEdge).edge_origins.at(0).line, 2);
  expect_refusal(kPlanarEdge + longest + "x\n", 2, "limit of 1048576 bytes");
}

TEST(Refusals, MessagesHoldNoRawBytes) {
  expect_refusal("EDGE_SE2 0 1 \x9Bm 0 0\n", 1, R"('\x9bm')");
}

}  // namespace
}  // namespace certipose::test
