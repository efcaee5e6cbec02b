// Similarities as the solvers see them: poses numbered from 0, and edges in the caller's order.
#pragma once

#include <map>
#include <vector>

#include "solvers/problem/weighted_graph.h"
#include "src/geometry/similarity.h"

namespace certipose::internal {

template <int D>
using Similarities = std::vector<Similarity<D>>;

/// Factors on the stated deviations of the translation given the rest, of the rotation given the
/// scale, and of the scale.
struct ScaledFactors {
  double translation = 1;
  double rotation = 1;
  double scale = 1;
};

/// It costs |W e|^2, with e = log(z^-1 x_from^-1 x_to) as in g2o's EdgeSim3.
template <int D>
struct ScaledEdge {
  int from = 0;
  int to = 0;
  Similarity<D> measured;
  /// The upper triangular W. Where the information is singular, it has rows of zeros.
  ScaledTwistMap<D> whitener;
  bool is_step = false;
  bool certain = false;
  bool is_composed = false;  ///< it repeats the odometry that it spans, to the last digit

  [[nodiscard]] Similarity<D> miss(const Similarities<D>& poses) const {
    return measured.between(poses[from].between(poses[to]));
  }

  [[nodiscard]] ScaledTwistMap<D> whitener_under(const ScaledFactors& factors) const {
    ScaledTwistMap<D> scaled = whitener;
    scaled.template topRows<D>() /= factors.translation;
    scaled.template middleRows<kRotationDof<D>>(D) /= factors.rotation;
    scaled.template bottomRows<1>() /= factors.scale;
    return scaled;
  }
};

template <int D>
struct SimilarityGraph {
  int poses = 0;
  std::vector<ScaledEdge<D>> edges;
  std::map<int, Pose<D>> fixed_poses;
  std::map<int, double> fixed_scales;

  [[nodiscard]] Index size() const { return static_cast<Index>(edges.size()); }
};

/// What a map is fitted to: a flag and factors for each edge.
struct ScaledChoice {
  EdgeFlags kept;
  std::vector<ScaledFactors> factors;
};

}  // namespace certipose::internal
