#include "solvers/selection/search/placement.h"

#include <algorithm>
#include <limits>
#include <map>

#include "solvers/least_squares/levelling.h"
#include "solvers/problem/connectivity.h"
#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/search/joins.h"
#include "solvers/staircase/certified_estimate.h"

namespace certipose::internal {
namespace {

// The rounded estimate is good long before the relaxation is solved, and only a ranking is needed.
constexpr int kRankPerDimension = 2;
constexpr double kTolerance = 0.1;

// With half of the positions false, all of this many triples hold a false one once in 5,000 times.
constexpr int kTriples = 64;

// A stretch of a drive is placed by at least this many fixes, so that a run of false ones is
// outvoted. It has drifted if its median miss is over ten deviations.
constexpr std::size_t kFewestOfStretch = 32;
constexpr double kDriftMiss = 100;
constexpr double kPullOfWhole = 0.01;

template <int D>
struct PointPair {
  int edge;
  Vector<D> fixed;
  Vector<D> moving;
  bool has_height = true;
};

// Procrustes on three pairs drawn at random. `attitude` is what directions add to its matrix, and
// counts as much as the pairs.
template <int D>
Pose<D> fit_triple(const std::vector<PointPair<D>>& pairs, const Matrix<D, D>& attitude,
                   std::uint64_t seed) {
  Matrix<D, 3> fixed;
  Matrix<D, 3> moving;
  for (int k = 0; k < 3; ++k) {
    const PointPair<D>& pair = pairs[mixed_bits(3 * seed + k) % pairs.size()];
    fixed.col(k) = pair.fixed;
    moving.col(k) = pair.moving;
  }
  const Vector<D> fixed_centre = fixed.rowwise().mean();
  const Vector<D> moving_centre = moving.rowwise().mean();
  const Matrix<D, D> product =
      (fixed.colwise() - fixed_centre) * (moving.colwise() - moving_centre).transpose();
  const Matrix<D, D> rotation =
      nearest_rotation(Matrix<D, D>(product + (product.norm() + 1e-100) * attitude));
  return {rotation, fixed_centre - rotation * moving_centre};
}

// Puts the better half of the pairs first, and returns the squared miss of its last.
template <int D>
double split_at_median(std::vector<PointPair<D>>& pairs, const Pose<D>& motion) {
  const auto miss = [&](const PointPair<D>& pair) {
    const Vector<D> apart = motion.rotation * pair.moving + motion.translation - pair.fixed;
    return apart.squaredNorm() - (pair.has_height ? 0 : apart[D - 1] * apart[D - 1]);
  };
  const auto median = pairs.begin() + static_cast<Index>(pairs.size() / 2);
  std::nth_element(pairs.begin(), median, pairs.end(),
                   [&](const auto& a, const auto& b) { return miss(a) < miss(b); });
  return miss(*median);
}

// Leaves the better half of the pairs first.
template <int D>
Pose<D> least_median_motion(std::vector<PointPair<D>>& pairs, const Matrix<D, D>& attitude) {
  Pose<D> best;
  double least_miss = std::numeric_limits<double>::infinity();
  for (int triple = 0; triple < kTriples; ++triple) {
    const Pose<D> motion = fit_triple(pairs, attitude, triple);
    const double miss = split_at_median(pairs, motion);
    if (miss < least_miss) best = motion;
    least_miss = std::min(least_miss, miss);
  }
  split_at_median(pairs, best);
  return best;
}

// A motion for the poses of a component from one place of the chain onwards.
template <int D>
struct Stretch {
  int first_place;
  Pose<D> motion;
};

// Keeps the better half of the pairs, which `motion` fits best. A
// long drive drifts, so that no one motion fits: its halves are then placed apart, each turned as
// the whole where its own positions leave that open.
template <int D>
void place_stretches(const EdgeModel<D>& model, std::vector<PointPair<D>> pairs,
                     const Pose<D>& motion, std::vector<Stretch<D>>& stretches, EdgeFlags& kept) {
  const auto place = [&](const PointPair<D>& pair) {
    return model.survey.place_of[model.graph().edges[pair.edge].to];
  };
  const auto earlier = [&](const auto& a, const auto& b) {
    return std::pair(place(a), a.edge) < std::pair(place(b), b.edge);
  };
  const auto middle = pairs.begin() + static_cast<Index>(pairs.size() / 2);
  const double miss = split_at_median(pairs, motion);
  const double variance = model.noise.stated().variances[middle->edge].shift;
  if (pairs.size() < 2 * kFewestOfStretch || miss < kDriftMiss * variance ||
      model.graph().edges[middle->edge].source != Source::kPrior) {
    for (auto pair = pairs.begin(); pair <= middle; ++pair) kept[pair->edge] = 1;
    stretches.push_back({place(*std::min_element(pairs.begin(), pairs.end(), earlier)), motion});
    return;
  }
  std::nth_element(pairs.begin(), middle, pairs.end(), earlier);
  for (std::vector<PointPair<D>> half :
       {std::vector(pairs.begin(), middle), std::vector(middle, pairs.end())}) {
    const Pose<D> own = least_median_motion(half, Matrix<D, D>(kPullOfWhole * motion.rotation));
    place_stretches(model, std::move(half), own, stretches, kept);
  }
}

// Where enough of the pairs are likelier true than false, the others only blur the median.
template <int D>
void drop_unlikely(const EdgeModel<D>& model, std::vector<PointPair<D>>& pairs) {
  const auto unlikely = std::stable_partition(pairs.begin(), pairs.end(), [&](const auto& pair) {
    const Runs& runs = model.survey.runs;
    return runs.members(runs.of_edge(pair.edge)).size() > 1;
  });
  if (unlikely - pairs.begin() > 4 * D) pairs.erase(unlikely, pairs.end());
}

// Positions along a line leave a turn about it open, which the directions of a component may
// settle.
template <int D>
Matrix<D, D> attitude_of(const WeightedGraph<D>& graph, const std::vector<int>& roots,
                         std::pair<int, int> ends, const Poses<D>& poses) {
  Matrix<D, D> known = Matrix<D, D>::Zero();
  std::vector<int> own;
  for (int e = 0; e < graph.size() && ends.first == 0; ++e) {
    if (graph.edges[e].ties || roots[graph.edges[e].to] != ends.second) continue;
    own.push_back(e);
    known += measured_directions(graph.edges[e]);
  }
  if (own.empty()) return known;
  const Matrix<D, D> turn =
      known / static_cast<double>(own.size()) * levelling_turn(graph, own, poses);
  return Matrix<D, D>(poses[0].rotation * turn) * poses[0].rotation.transpose();
}

// However often a point is seen, it is one place.
template <int D>
std::size_t count_places(const WeightedGraph<D>& graph, const std::vector<PointPair<D>>& pairs) {
  std::vector<int> ends;
  for (const PointPair<D>& pair : pairs) ends.push_back(graph.edges[pair.edge].to);
  std::sort(ends.begin(), ends.end());
  return std::unique(ends.begin(), ends.end()) - ends.begin();
}

}  // namespace

template <int D>
std::vector<int> rank_by_relaxation(const EdgeModel<D>& model, const std::vector<int>& crossing,
                                    const std::vector<int>& roots, const Poses<D>& poses,
                                    RunControl& run) {
  const WeightedGraph<D>& graph = model.graph();
  const auto in_segment = [&](int pose) { return poses[roots[pose]].between(poses[pose]); };
  WeightedGraph<D> segments;
  std::vector<int> segment_of_root(graph.poses, -1);
  const auto segment = [&](int pose) {
    int& number = segment_of_root[roots[pose]];
    if (number < 0) number = segments.poses++;
    return number;
  };
  std::vector<int> edges;
  for (const int e : crossing) {
    const Measurement<D>& edge = graph.edges[e];
    if (!edge.measures_rotation()) continue;
    edges.push_back(e);
    segments.edges.push_back({segment(edge.from), segment(edge.to),
                              in_segment(edge.from) * edge.pose * in_segment(edge.to).inverse(), 1,
                              edge.measures_translation() ? 1.0 : 0.0});
    segments.edges.back().kind = edge.kind;
  }
  // Only cycles through three segments or more can show what the pairs did not.
  std::vector<std::pair<int, int>> pairs;
  for (const Measurement<D>& edge : segments.edges)
    pairs.emplace_back(std::minmax(edge.from, edge.to));
  std::vector<std::pair<int, int>> distinct = pairs;
  std::sort(distinct.begin(), distinct.end());
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  std::vector<Ends> ends;
  for (const auto& [low, high] : distinct) ends.push_back({low, high});
  const std::vector<std::uint64_t> labels = cut_labels({segments.poses, std::move(ends)});
  if (std::all_of(labels.begin(), labels.end(), [](std::uint64_t label) { return label == 0; }))
    return {};

  Options options = run.options();
  options.method = Method::kL2TwoStage;
  options.max_rank = kRankPerDimension * D;
  options.tolerance = kTolerance;
  RunControl stage = run.with(options);
  const Poses<D> placed = certified_estimate(segments, options.method, stage).poses;

  std::vector<std::pair<double, int>> misses;
  for (std::size_t k = 0; k < edges.size(); ++k) {
    if (labels[std::lower_bound(distinct.begin(), distinct.end(), pairs[k]) - distinct.begin()] ==
        0)
      continue;
    const Measurement<D>& edge = graph.edges[edges[k]];
    const Pose<D> relative = (placed[segment(edge.from)] * in_segment(edge.from))
                                 .between(placed[segment(edge.to)] * in_segment(edge.to));
    misses.emplace_back((model.whitening.whitener(edges[k]) * edge.error(relative)).squaredNorm(),
                        edges[k]);
  }
  std::sort(misses.begin(), misses.end());
  edges.clear();
  for (const auto& miss : misses) edges.push_back(miss.second);
  return edges;
}

template <int D>
bool place_by_positions(const EdgeModel<D>& model, const std::vector<int>& crossing,
                        const std::vector<int>& roots, std::size_t least_places,
                        Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  Poses<D>& poses = hypothesis.poses;
  std::map<std::pair<int, int>, std::vector<PointPair<D>>> between;
  for (const int e : crossing) {
    const Measurement<D>& edge = graph.edges[e];
    if (can_join(edge, roots)) continue;
    between[{roots[edge.from], roots[edge.to]}].push_back(
        {e, (poses[edge.from] * edge.pose).translation,
         at_lever(poses[edge.to], edge.lever).translation, edge.kind != Kind::kHorizontal});
  }
  // The best attested go first.
  std::vector<std::pair<std::pair<int, int>, std::vector<PointPair<D>>>> offers(between.begin(),
                                                                                between.end());
  std::stable_sort(offers.begin(), offers.end(),
                   [](const auto& a, const auto& b) { return a.second.size() > b.second.size(); });
  DisjointSets joined(graph.poses);
  WeightedGraph<D> forest{graph.poses, {}};
  std::map<int, std::vector<Stretch<D>>> bends;  // by root, before the component's own motion
  for (auto& [ends, pairs] : offers) {
    // One position fixes a frame in the world as well as any. Two parts of a map need enough to
    // turn them.
    const bool in_world = graph.edges[pairs.front().edge].source != Source::kSighting ||
                          (ends.second == 0 && !constant_poses(graph).empty());
    drop_unlikely(model, pairs);
    if (count_places(graph, pairs) < std::max<std::size_t>(least_places, in_world ? 1 : D) ||
        !joined.unite(ends.first, ends.second))
      continue;
    const Pose<D> motion = least_median_motion(pairs, attitude_of(graph, roots, ends, poses));
    forest.edges.push_back({ends.first, ends.second, motion});
    std::vector<Stretch<D>> stretches;
    place_stretches(model, std::move(pairs), motion, stretches, hypothesis.kept);
    for (Stretch<D>& stretch : stretches) stretch.motion = motion.between(stretch.motion);
    if (stretches.size() > 1) bends[ends.second] = std::move(stretches);
  }
  if (forest.edges.empty()) return false;
  const Poses<D> motions = dead_reckoning(forest);
  for (int i = 0; i < graph.poses; ++i) {
    if (const auto bent = bends.find(roots[i]); bent != bends.end()) {
      const auto begun = [&](const Stretch<D>& one) {
        return one.first_place <= model.survey.place_of[i];
      };
      poses[i] =
          std::prev(std::partition_point(bent->second.begin() + 1, bent->second.end(), begun))
              ->motion *
          poses[i];
    }
    poses[i] = motions[roots[i]] * poses[i];
  }
  return true;
}

template <int D>
bool place_by_directions(const EdgeModel<D>& model, const EdgeFlags& barred,
                         const std::vector<int>& roots, Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  std::vector<int> loose;
  for (int e = 0; e < graph.size(); ++e) {
    if (!graph.edges[e].ties && barred[e] == 0 && roots[graph.edges[e].to] != 0) loose.push_back(e);
  }
  level(graph, loose, roots, hypothesis.poses);
  std::map<int, std::vector<std::pair<double, int>>> misses;
  for (const int e : loose) {
    misses[roots[graph.edges[e].to]].emplace_back(
        model.whitening.residual(e, hypothesis.poses).squaredNorm(), e);
  }
  for (auto& [root, own] : misses) {
    std::sort(own.begin(), own.end());
    for (std::size_t k = 0; 2 * k < own.size(); ++k) hypothesis.kept[own[k].second] = 1;
  }
  return !loose.empty();
}

template bool place_by_directions(const EdgeModel<2>&, const EdgeFlags&, const std::vector<int>&,
                                  Hypothesis<2>&);
template bool place_by_directions(const EdgeModel<3>&, const EdgeFlags&, const std::vector<int>&,
                                  Hypothesis<3>&);
template std::vector<int> rank_by_relaxation(const EdgeModel<2>&, const std::vector<int>&,
                                             const std::vector<int>&, const Poses<2>&, RunControl&);
template std::vector<int> rank_by_relaxation(const EdgeModel<3>&, const std::vector<int>&,
                                             const std::vector<int>&, const Poses<3>&, RunControl&);
template bool place_by_positions(const EdgeModel<2>&, const std::vector<int>&,
                                 const std::vector<int>&, std::size_t, Hypothesis<2>&);
template bool place_by_positions(const EdgeModel<3>&, const std::vector<int>&,
                                 const std::vector<int>&, std::size_t, Hypothesis<3>&);

}  // namespace certipose::internal
