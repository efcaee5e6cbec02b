// Any bytes are either refused with InputError, or give a graph that survives being written and
// read.
#include <cstdint>
#include <cstdlib>

#include "certipose/io.h"
#include "tests/src/formats/scratch_folder.h"

namespace {

template <int D>
void check_round_trip(const certipose::PoseGraph<D>& graph, const std::filesystem::path& path) {
  (void)graph.keys();  // throws if a key is both a pose's and a point's
  certipose::write_g2o(path, graph);
  const auto again = std::get<certipose::PoseGraph<D>>(certipose::read_graph({path}).graph);
  std::filesystem::remove(path);
  if (again.edges().size() != graph.edges().size() ||
      again.priors().size() != graph.priors().size() ||
      again.sightings().size() != graph.sightings().size() ||
      again.directions().size() != graph.directions().size() ||
      again.ranges().size() != graph.ranges().size() ||
      again.edge_scales().size() != graph.edge_scales().size() ||
      again.fixed_poses().size() != graph.fixed_poses().size() ||
      (!graph.edges().empty() && graph.edge_scales().empty() &&
       again.edges().back().measurement.translation !=
           graph.edges().back().measurement.translation)) {
    std::abort();
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static certipose::test::ScratchFolder folder;
  std::filesystem::remove(folder / "input");  // truncating would make some file systems flush
  certipose::GraphFile file;
  try {
    file = certipose::read_graph({folder.write("input", std::string(data, data + size))},
                                 {certipose::Convention::kG2o, 50, 50, 1U << 21});
  } catch (const certipose::InputError&) {
    return 0;
  }
  std::visit([](const auto& graph) { check_round_trip(graph, folder / "output"); }, file.graph);
  return 0;
}
