#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "certipose/io.h"
#include "solvers/problem/disjoint_sets.h"
#include "src/simulation/scene.h"

namespace certipose::internal {
namespace {

constexpr double kWorldSide = 100;

// Every pair of a geometric graph's poses is tested.
constexpr std::size_t kMostGeometricPoses = 10'000;

template <int D>
struct Layout {
  std::vector<Vector<D>> positions;
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
};

template <int D>
bool is_connected(const Layout<D>& layout) {
  std::size_t components = layout.positions.size();
  DisjointSets sets(static_cast<std::ptrdiff_t>(components));
  for (const auto& [from, to] : layout.pairs) {
    if (sets.unite(static_cast<int>(from), static_cast<int>(to))) --components;
  }
  return components == 1;
}

template <int D>
Layout<D> scattered(std::size_t count, SimulationRandom& random) {
  Layout<D> layout;
  layout.positions.resize(count);
  for (Vector<D>& position : layout.positions) position = random.uniform_vector<D>(0, kWorldSide);
  return layout;
}

// Gaps between joined pairs are geometric, so drawing them takes time in the edges, not the pairs.
template <int D>
Layout<D> erdos_renyi(const SimulationOptions& options, SimulationRandom& random) {
  const auto count = static_cast<double>(options.poses);
  if (options.edge_probability * count * count / 2 > static_cast<double>(ReadOptions().max_edges)) {
    throw InputError("the graph would have over " + std::to_string(ReadOptions().max_edges) +
                     " edges; lower the edge probability");
  }
  Layout<D> layout = scattered<D>(options.poses, random);
  const double log_miss = std::log1p(-options.edge_probability);
  const auto gap = [&] { return std::floor(std::log(1 - random.uniform()) / log_miss); };
  for (std::size_t to = 1; to < options.poses; ++to) {
    double from = gap();
    while (from < static_cast<double>(to)) {
      layout.pairs.emplace_back(static_cast<std::size_t>(from), to);
      from += 1 + gap();
    }
  }
  return layout;
}

template <int D>
Layout<D> geometric(const SimulationOptions& options, SimulationRandom& random) {
  if (options.poses > kMostGeometricPoses) {
    throw InputError("a geometric graph has at most " + std::to_string(kMostGeometricPoses) +
                     " poses");
  }
  const double radius = options.radius.value_or(D == 2 ? 25 : 36);
  Layout<D> layout = scattered<D>(options.poses, random);
  for (std::size_t to = 1; to < options.poses; ++to) {
    for (std::size_t from = 0; from < to; ++from) {
      const Vector<D> offset = layout.positions[to] - layout.positions[from];
      if (offset.squaredNorm() < radius * radius) layout.pairs.emplace_back(from, to);
    }
  }
  return layout;
}

// Poses snake through the lattice: each row and each layer retraces the one before.
template <int D>
Layout<D> grid(std::size_t count) {
  std::size_t side = 2;
  while ((D == 2 ? side * side : side * side * side) < count) ++side;
  const double spacing = kWorldSide / static_cast<double>(side - 1);
  Layout<D> layout;
  layout.positions.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    std::size_t stride = 1;
    for (int axis = 0; axis < D; ++axis, stride *= side) {
      const std::size_t step = i / stride % side;
      const bool backwards = i / (stride * side) % 2 == 1;
      layout.positions[i][axis] = spacing * static_cast<double>(backwards ? side - 1 - step : step);
      if (step > 0) layout.pairs.emplace_back(i - 2 * (i % stride) - 1, i);
    }
  }
  return layout;
}

template <int D>
Layout<D> connected_layout(const SimulationOptions& options, SimulationRandom& random) {
  if (options.topology == Topology::kGrid) return grid<D>(options.poses);
  // Small sparse graphs are seldom connected, and cheap to draw again.
  const std::size_t attempts = std::max<std::size_t>(10, 100'000 / options.poses);
  for (std::size_t attempt = 0; attempt < attempts; ++attempt) {
    Layout<D> layout = options.topology == Topology::kGeometric ? geometric<D>(options, random)
                                                                : erdos_renyi<D>(options, random);
    if (is_connected(layout)) return layout;
  }
  throw InputError("none of " + std::to_string(attempts) +
                   " random graphs was connected; raise the edge probability or the radius");
}

}  // namespace

template <int D>
Scene<D> paper_graph(const SimulationOptions& options, SimulationRandom& random) {
  const Layout<D> layout = connected_layout<D>(options, random);
  Scene<D> scene;
  for (const Vector<D>& position : layout.positions) {
    scene.poses.push_back({random.rotation<D>(), position});
  }
  for (const auto& [from, to] : layout.pairs) {
    const bool is_outlier = random.uniform() < options.outlier_share;
    Pose<D> measurement = scene.poses[from].between(scene.poses[to]);
    if (is_outlier) {
      measurement.translation += random.uniform_vector<D>(-kWorldSide / 4, kWorldSide / 4);
      measurement.rotation = random.rotation<D>();
    } else {
      measurement =
          random.perturbed(measurement, options.translation_noise, options.rotation_noise);
    }
    scene.links.push_back({from, to, measurement, is_outlier});
  }
  return scene;
}

template Scene<2> paper_graph(const SimulationOptions&, SimulationRandom&);
template Scene<3> paper_graph(const SimulationOptions&, SimulationRandom&);

}  // namespace certipose::internal
