// Graph files made from strings.
#pragma once

#include <gmock/gmock.h>
#include <zlib.h>

#include <string>

#include "certipose/io.h"
#include "tests/src/formats/scratch_folder.h"

namespace certipose::test {

inline const std::string kPlanarEdge = "EDGE_SE2 0 1 1.5 -2 0.25 10 1 2 20 3 30\n";

/// An upper triangle whose entry in row r and column c, from 1, is the number rc.
inline const std::string kNumberedTriangle =
    " 11 12 13 14 15 16 22 23 24 25 26 33 34 35 36 44 45 46 55 56 66\n";

inline const std::string kSpatialEdge = "EDGE_SE3:QUAT 0 1 1 2 3 0 0 0.6 0.8" + kNumberedTriangle;

inline GraphFile read_text(const std::string& bytes, const ReadOptions& options = {}) {
  return read_graph({ScratchFolder().write("graph.g2o", bytes)}, options);
}

template <int D>
PoseGraph<D> graph_of(const std::string& bytes, const ReadOptions& options = {}) {
  return std::get<PoseGraph<D>>(read_text(bytes, options).graph);
}

/// With a `line` of 0, the message may name any.
inline void expect_refusal(const std::string& bytes, int line, const std::string& cause,
                           const ReadOptions& options = {}) {
  using testing::HasSubstr;
  const std::string place = line > 0 ? "graph.g2o:" + std::to_string(line) + ": " : "graph.g2o";
  EXPECT_THAT([&] { read_text(bytes, options); }, testing::ThrowsMessage<InputError>(testing::AllOf(
                                                      HasSubstr(place), HasSubstr(cause))))
      << bytes.substr(0, 200);
}

/// What `write_g2o` makes of a graph, read again.
template <int D>
PoseGraph<D> written_and_read(const PoseGraph<D>& graph) {
  const ScratchFolder folder;
  write_g2o(folder / "graph", graph);
  return std::get<PoseGraph<D>>(read_graph({folder / "graph"}).graph);
}

inline std::string gzipped(const std::string& bytes) {
  const ScratchFolder folder;
  gzFile file = gzopen((folder / "packed").c_str(), "wb");
  gzfwrite(bytes.data(), 1, bytes.size(), file);
  gzclose(file);
  return folder.read("packed");
}

inline std::string repeated(const std::string& text, std::size_t count) {
  std::string result;
  while (count-- > 0) result += text;
  return result;
}

template <int D>
double distance(const Pose<D>& first, const Pose<D>& second) {
  return (first.rotation - second.rotation).norm() +
         (first.translation - second.translation).norm();
}

}  // namespace certipose::test
