#include "solvers/selection/map/fitted_map.h"

#include <cstring>
#include <map>
#include <set>

#include "solvers/problem/hashing.h"
#include "solvers/selection/map/restarts.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 12;

// A kept measurement this many radians off may lead Gauss-Newton to a twisted minimum.
constexpr double kFarTurn = 0.3;

// A step whose linear model was right to this share of the cost needs no other.
constexpr double kLinearShare = 0.05;

// With less redundancy than this, nothing but rounding checks a measurement.
constexpr double kLeastRedundancy = 1e-9;

template <int D>
NoiseModel<D> weighted_noise(const Inference<D>& inference, const Hypothesis<D>& hypothesis) {
  NoiseModel<D> noise(inference.graph);
  noise.weights = map_weights(inference.survey, hypothesis);
  return noise;
}

// Random signs, times a Walsh function for each row, so that a measurement's own noise has exactly
// unit covariance. It draws the same signs in every map.
template <int D, int N>
auto white_noise(Index edge) {
  constexpr std::array<std::uint32_t, 6> kWalsh{0,          0xaaaaaaaa, 0xcccccccc,
                                                0xf0f0f0f0, 0xff00ff00, 0xffff0000};
  static constexpr auto kSigns = [] {
    std::array<std::array<double, 4>, 16> signs{};
    for (int bit = 0; bit < 64; ++bit)
      signs[bit / 4][bit % 4] = (bit / 4 >> bit % 4) % 2 == 0 ? 1 : -1;
    return signs;
  }();
  const auto random = static_cast<std::uint32_t>(mixed_bits(edge));
  typename FittedMap<D>::template SamplesOf<N> noise;
  for (int row = 0; row < N; ++row) {
    const std::uint32_t signs = random ^ kWalsh[kPoseDof<D> - N + row];
    for (int k = 0; k < FittedMap<D>::kSamples; k += 4)
      std::memcpy(&noise(row, k), &kSigns[signs >> k & 15], sizeof(kSigns[0]));
  }
  return noise;
}

// Of the half that the map predicts more sharply, the one whose miss is the median.
int most_telling(Slice<int> members, const LargeVector<Evidence>& evidence) {
  std::vector<int> order(members.begin(), members.end());
  const auto half = order.begin() + (members.size() + 1) / 2;
  const auto vagueness = [&](int e) {
    return evidence[e].is_checked() ? evidence[e].most_vagueness() : 1e300;
  };
  std::nth_element(order.begin(), half, order.end(),
                   [&](int a, int b) { return vagueness(a) < vagueness(b); });
  const auto median = order.begin() + (half - order.begin() - 1) / 2;
  std::nth_element(order.begin(), median, half, [&](int a, int b) {
    return evidence[a].whole_distance() < evidence[b].whole_distance();
  });
  return *median;
}

template <int N>
void transform(const Matrix<N, N>& map, double* rows, Index width) {
#pragma omp simd
  for (Index k = 0; k < width; ++k) {
    double column[N];
#pragma GCC unroll 6
    for (int j = 0; j < N; ++j) column[j] = rows[j * width + k];
#pragma GCC unroll 6
    for (int i = 0; i < N; ++i) {
      double sum = 0;
#pragma GCC unroll 6
      for (int j = 0; j < N; ++j) sum += map(i, j) * column[j];
      rows[i * width + k] = sum;
    }
  }
}

}  // namespace

template <int D>
MapWeights map_weights(const Survey& survey, const Hypothesis<D>& hypothesis) {
  MapWeights weights(survey.roles.size());
  for (std::size_t e = 0; e < weights.size(); ++e) {
    const DeviationFactors noise = noise_of(hypothesis.model, survey.roles[e]);
    const double factor = hypothesis.kept[e] != 0 ? 1 / std::sqrt(hypothesis.weights[e]) : 1;
    weights[e] = {factor * noise.translation, factor * noise.rotation};
  }
  return weights;
}

template <int D>
FittedMap<D>::FittedMap(const Inference<D>& inference, Hypothesis<D>& hypothesis)
    : graph_(inference.graph),
      survey_(inference.survey),
      run_(inference.run),
      hypothesis_(hypothesis),
      weights_(hypothesis.weights),
      noise_(weighted_noise(inference, hypothesis)),
      fit_(noise_, hypothesis.kept, run_),
      frames_(graph_, fit_.graph_edges(), fit_.pattern()),
      term_of_(graph_.size(), -1) {
  for (int term = 0; term < fit_.pattern().edges(); ++term) term_of_[fit_.graph_edge(term)] = term;
}

template <int D>
bool FittedMap<D>::is_far(int e) const {
  const Measurement<D>& edge = graph_.edges[e];
  const Poses<D>& poses = hypothesis_.poses;
  const Matrix<D, D> chord =
      poses[edge.from].rotation * edge.pose.rotation - poses[edge.to].rotation;
  return chord.squaredNorm() > 2 * kFarTurn * kFarTurn && weights_[e] > 0.5 &&
         edge.measures_rotation() && count_axes(survey_.roles[e].axes, kTurn) > 0;
}

// Takes the poses of linear least squares, or those with swung pieces turned back, if they fit
// better.
template <int D>
void FittedMap<D>::restart() {
  WeightedGraph<D> kept{graph_.poses, {}};
  kept.edges.reserve(fit_.graph_edges().size());
  EdgeFlags far;
  for (const int e : fit_.graph_edges()) {
    kept.edges.push_back(noise_.weighted_edge(e));
    far.push_back(static_cast<char>(is_far(e)));
  }
  double least = fit_.cost(hypothesis_.poses);
  const auto consider = [&](Poses<D>& poses) {
    place_fixed_poses(graph_, poses);
    const double cost = fit_.cost(poses);

    if (!(cost < least)) return false;
    hypothesis_.poses.swap(poses);
    least = cost;
    return true;
  };
  Poses<D> other = linear_start(kept, fit_.pattern(), run_.pool(), hypothesis_.poses);
  const bool taken = consider(other);
  // The linear rotations ignore positions, which may be all that tells how a piece is turned.
  if (taken && !has_far() &&
      std::all_of(kept.edges.begin(), kept.edges.end(),
                  std::mem_fn(&Measurement<D>::measures_rotation)))
    return;
  other = turned_back(kept, far, taken ? other : hypothesis_.poses);
  consider(other);
}

template <int D>
bool FittedMap<D>::has_far() const {
  return std::any_of(fit_.graph_edges().begin(), fit_.graph_edges().end(),
                     [&](int e) { return is_far(e); });
}

template <int D>
bool FittedMap<D>::fit() {
  Poses<D>& poses = hypothesis_.poses;
  bool restarted = has_far();
  if (restarted && !run_.must_abandon(graph_.size())) restart();
  for (int step = 0; step < kMostSteps && !run_.must_abandon(graph_.size()); ++step) {
    const auto progress = fit_.step(poses);
    const bool linear = !progress.swung && progress.shortfall <= 1 + kLinearShare * progress.cost;
    if (linear || run_.should_stop()) break;
    if (!progress.misled()) continue;
    // Measurements that contradict each other leave a cost that no further step lowers by much.
    if (restarted && std::abs(progress.gain - progress.shortfall) < kLinearShare * progress.cost)
      break;
    if (!std::exchange(restarted, true)) restart();
  }
  if (run_.must_abandon(graph_.size())) return false;
  draw_samples();
  return true;
}

template <int D>
void FittedMap<D>::respond(double* wrenches, Index width) const {
  const auto each_pose = [&](bool transposed) {
    for_each_vectorised(run_.pool(), graph_.poses, kDof * kDof * width, [&](Index pose) {
      const TwistMap<D> map = adjoint(fit_.linearised()[pose]);
      transform<kDof>(transposed ? TwistMap<D>(map.transpose()) : map,
                      wrenches + pose * kDof * width, width);
    });
  };
  each_pose(true);
  fit_.solve(wrenches, width);
  // A point may spin wildly, which would pass for a shift as soon as it has moved a little.
  for (Index point = graph_.poses - graph_.points; point < graph_.poses; ++point)
    std::fill_n(wrenches + (point * kDof + D) * width, (kDof - D) * width, 0.0);
  each_pose(false);
}

template <int D>
void FittedMap<D>::draw_samples() {
  const BlockPattern& pattern = fit_.pattern();
  terms_ = fit_.finish();
  samples_.resize(graph_.poses);
  fit_.with_coordinates([&](auto count) {
    constexpr int kCount = decltype(count)::value;
    for_each_vectorised(run_.pool(), pattern.edges(), kDof * kDof * kDof, [&](Index term) {
      TwistMap<D>& slope = terms_[term].jacobian;
      slope = padded<kDof>(
          trailing<kCount>(slope) *
          trailing<kCount>(adjoint(fit_.linearised()[pattern.ends(term).to].inverse())));
    });
    const Index work = (1 + pattern.mean_degree()) * kCount * kCount * kSamples;
    for_each_vectorised(run_.pool(), graph_.poses, work, [&](Index pose) {
      samples_[pose].setZero();
      for (const Link& link : pattern.links(pose)) {
        prefetch_object(terms_[pattern.soon_after(link).edge]);
        add_product<kCount, kCount>(
            (link.outgoing ? -1.0 : 1.0) * trailing<kCount>(terms_[link.edge].jacobian).transpose(),
            white_noise<D, kCount>(fit_.graph_edge(link.edge)).data(),
            &samples_[pose](kDof - kCount, 0), Fixed<kSamples>());
      }
    });
  });
  respond(samples_.front().data(), kSamples);
}

template <int D>
template <int N>
auto FittedMap<D>::moves(Index from, Index to) const -> SamplesOf<N> {
  const double* const near = &samples_[from](kDof - N, 0);
  const double* const far = &samples_[to](kDof - N, 0);
  SamplesOf<N> differences;
#pragma omp simd
  for (int k = 0; k < N * kSamples; ++k) differences.data()[k] = far[k] - near[k];
  return differences;
}

template <int D>
template <int N>
auto FittedMap<D>::residuals(int term) const -> SamplesOf<N> {
  const auto [from, to] = fit_.pattern().ends(term);
  auto residuals = white_noise<D, N>(fit_.graph_edge(term));
  add_product<N, N>(trailing<N>(terms_[term].jacobian), moves<N>(to, from).data(), residuals.data(),
                    Fixed<kSamples>());
  return residuals;
}

template <int D>
TwistMap<D> FittedMap<D>::whitener(int e) const {
  return noise_.whitener(e) / (term_of_[e] >= 0 ? std::sqrt(double{weights_[e]}) : 1.0);
}

template <int D>
Scale<D> FittedMap<D>::scale(int e, const TwistMap<D>& whitener) const {
  const Role& role = survey_.roles[e];
  return {graph_.edges[e], whitener,      role.axes, hypothesis_.model.groups[role.group],
          survey_.length,  survey_.extent};
}

template <int D>
template <int N>
Evidence FittedMap<D>::weigh_prediction(int e, const Pose<D>& relative,
                                        const Matrix<N, N>& covariance) const {
  const Measurement<D>& edge = graph_.edges[e];
  const TwistMap<D> own = whitener(e);
  const Matrix<N, N> root = upper_inverse(trailing<N>(own));
  const Matrix<N, N> predicted =
      edge.measures_rotation()
          ? covariance
          : congruent(trailing<N>(prediction_slope(edge, relative)), covariance);
  return scale(e, own).template weigh<N>(
      {trailing<N>(edge.error(relative)), predicted + root * root.transpose()});
}

template <int D>
Evidence FittedMap<D>::weigh(int e, const Pose<D>& relative, const TwistMap<D>& covariance) const {
  return weigh_prediction<kDof>(e, relative, covariance);
}

template <int D>
template <int N>
Evidence FittedMap<D>::assess_rejected(int e) const {
  const Measurement<D>& edge = graph_.edges[e];
  if (!predicts(edge)) return {};
  const Poses<D>& poses = hypothesis_.poses;
  SamplesOf<N> own = moves<N>(edge.from, edge.to);
  transform<N>(trailing<N>(adjoint(poses[edge.to].inverse())), own.data(), kSamples);
  return weigh_prediction<N>(e, poses[edge.from].between(poses[edge.to]), covariance<N>(own));
}

// Its whitened residual r, of covariance C, would be C^-1 r, of covariance C^-1, were it left out.
// That holds its own noise over its weight, which gives way to the noise itself.
template <int D>
template <int N>
Evidence FittedMap<D>::assess_kept(int term, const SamplesOf<N>& residuals) {
  const int e = fit_.graph_edge(term);
  Matrix<N, N> redundancy = covariance<N>(residuals);
  if (redundancy.trace() < kLeastRedundancy) return {};
  for (int i = 0; i < N; ++i) {
    const int k = kDof - N + i;
    if (has_axis(survey_.roles[e].axes, axis_of<D>(k)))
      redundancies_[term][k < D ? kShift : kTurn] += static_cast<float>(redundancy(i, i));
    redundancy(i, i) += 1e-3 * kLeastRedundancy;
  }
  Matrix<N, N> spread = inverse_of(redundancy);
  const Vector<N> error = spread * trailing<N>(terms_[term].residual);
  const double weight = weights_[e];
  // The samples' own idea of the noise is taken off a light one, so that the rest is positive.
  const bool is_light = weight < 0.6;
  if (is_light) spread -= inverse_of(redundancy + covariance<N>(white_noise<D, N>(e) - residuals));
  for (int i = 0; i < N; ++i) spread(i, i) += is_light ? weight : weight - 1;
  const TwistMap<D> weighted = noise_.whitener(e);
  const Matrix<N, N> root = upper_inverse(trailing<N>(weighted));
  return scale(e, weighted * (1 / std::sqrt(weight)))
      .template weigh<N>({root * error, congruent(root, spread)});
}

template <int D>
template <int N>
void FittedMap<D>::add_to(Pull<N>& pull, int term, const SamplesOf<N>& residuals) const {
  const double side = survey_.roles[fit_.graph_edge(term)].reversed ? -1 : 1;
  const Matrix<N, N> back = side * trailing<N>(terms_[term].jacobian).transpose();
  pull.wrench += back * trailing<N>(terms_[term].residual);
  add_product<N, N>(back, residuals.data(), pull.samples.data(), Fixed<kSamples>());
}

// If a family is false, its members share one offset: a rigid motion of their later ends. Its
// estimate, at the far end of a typical member, is their pull over the stiffness of the rest.
template <int D>
template <int N>
Miss<D, N> FittedMap<D>::offset(Pull<N> pull, int typical) const {
  const Matrix<N, N> to_far =
      trailing<N>(adjoint(fit_.linearised()[graph_.edges[typical].to])).transpose();
  transform<N>(to_far, pull.samples.data(), kSamples);
  const Matrix<N, N> own = trailing<N>(whitener(typical));
  const Matrix<N, N> spread =
      inverse_of(covariance<N>(pull.samples) + 1e-3 * kLeastRedundancy * own.transpose() * own);
  return {spread * (to_far * pull.wrench), spread};
}

template <int D>
template <int N>
void FittedMap<D>::assess_family(Index family) {
  Assessment& assessment = hypothesis_.assessment;
  const Slice<int> members = survey_.families[family];
  const auto kept =
      std::count_if(members.begin(), members.end(), [&](int e) { return term_of_[e] >= 0; });
  int typical = members.middle();
  Pull<N> pull;
  if (kept > 1) pull.clear();
  std::uint64_t cut_label = 0;
  Index seen = 0;
  for (const int e : members) {
    constexpr int kEdgesAhead = 3;
    const Measurement<D>& soon = graph_.edges[std::min<Index>(e + kEdgesAhead, graph_.size() - 1)];
    prefetch_object(graph_.edges[std::min<Index>(e + 2 * kEdgesAhead, graph_.size() - 1)]);
    if (!soon.is_step() && N == kDof) prefetch_object(samples_[std::max(soon.from, soon.to)]);
    const int term = term_of_[e];
    if (term >= 0)
      prefetch_object(terms_[std::min<Index>(term + kEdgesAhead, fit_.pattern().edges() - 1)]);
    if (graph_.edges[e].hold || survey_.roles[e].derived) continue;
    if (term < 0) {
      assessment.edges[e] = assess_rejected<N>(e);
      continue;
    }
    if (seen++ == kept / 2) typical = e;
    cut_label ^= assessment.cut_labels[e] = frames_.cut_labels[term];
    if (frames_.cut_labels[term] == 0 && kept == 1) continue;
    const SamplesOf<N> own = residuals<N>(term);
    if (frames_.cut_labels[term] != 0) assessment.edges[e] = assess_kept<N>(term, own);
    if (kept > 1) add_to(pull, term, own);
  }
  if (kept == 0 && members.size() > 2) typical = most_telling(members, assessment.edges);
  assessment.families[family] = kept > 1 ? Evidence() : assessment.edges[typical];
  if (kept < 2 || cut_label == 0) return;

  // The errors of neighbours are seldom independent, so the offset is allowed one member's noise.
  const Measurement<D>& edge = graph_.edges[typical];
  const Matrix<N, N> slope = trailing<N>(
      prediction_slope(edge, fit_.linearised()[edge.from].between(fit_.linearised()[edge.to])));
  const auto [twist, spread] = offset(pull, typical);
  const TwistMap<D> own = whitener(typical);
  const Matrix<N, N> root = upper_inverse(trailing<N>(own));
  assessment.families[family] =
      scale(typical, own)
          .template weigh<N>({slope * twist, congruent(slope, spread) + root * root.transpose()});
}

template <int D>
void FittedMap<D>::assess(bool certain_too) {
  Assessment& assessment = hypothesis_.assessment;
  assessment.edges.assign(graph_.size(), {});
  assessment.cut_labels.assign(graph_.size(), 0);
  assessment.families.assign(survey_.families.size(), {});
  redundancies_.assign(terms_.size(), {});
  fit_.with_coordinates([&](auto count) {
    for_each_vectorised(
        run_.pool(), survey_.families.size(), 8 * kDof * kDof * kSamples, [&](Index family) {
          const Slice<int> members = survey_.families[family];
          if (certain_too || std::any_of(members.begin(), members.end(),
                                         [&](int e) { return !graph_.edges[e].certain; }))
            assess_family<decltype(count)::value>(family);
        });
  });
}

template <int D>
std::pair<Matrix<3, 3>, Vector<3>> FittedMap<D>::regression(
    const std::function<Matrix<kDof, 3>(int)>& slopes) const {
  Matrix<3, 3> normal = Matrix<3, 3>::Zero();
  Vector<3> gradient = Vector<3>::Zero();
  RowMatrix<double> wrenches = RowMatrix<double>::Zero(Index{graph_.poses} * kDof, 3);
  for (int term = 0; term < fit_.pattern().edges(); ++term) {
    const auto [from, to] = fit_.pattern().ends(term);
    const int e = fit_.graph_edge(term);
    const Matrix<kDof, 3> own = noise_.whitener(e) * slopes(e);
    normal += own.transpose() * own;
    gradient += own.transpose() * terms_[term].residual;
    const Matrix<kDof, 3> wrench = terms_[term].jacobian.transpose() * own;
    wrenches.block<kDof, 3>(Index{to} * kDof, 0) += wrench;
    wrenches.block<kDof, 3>(Index{from} * kDof, 0) -= wrench;
  }
  RowMatrix<double> twists = wrenches;
  respond(twists.data(), 3);
  normal -= wrenches.transpose().lazyProduct(twists);
  return {normal, gradient};
}

// The wrench on its far end. With r its whitened error and C the covariance of that, it is
// -J^T C^-1 r.
template <int D>
Twist<D> FittedMap<D>::admission(int e) const {
  const Measurement<D>& edge = graph_.edges[e];
  const Poses<D>& poses = hypothesis_.poses;
  const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
  const TwistMap<D> own = std::sqrt(double{weights_[e]}) * whitener(e);
  const TwistMap<D> slope =
      own * TwistMap<D>(prediction_slope(edge, relative) * adjoint(poses[edge.to].inverse()));
  Samples misses = moves<kDof>(edge.from, edge.to);
  transform<kDof>(slope, misses.data(), kSamples);
  const TwistMap<D> spread = covariance(misses) + TwistMap<D>::Identity();
  return -slope.transpose() * Twist<D>(inverse_of(spread) * Twist<D>(own * edge.error(relative)));
}

template <int D>
RowMatrix<double> FittedMap<D>::responses(const std::vector<std::vector<int>>& sets) const {
  const auto width = static_cast<Index>(sets.size());
  RowMatrix<double> twists = RowMatrix<double>::Zero(Index{graph_.poses} * kDof, width);
  for (Index k = 0; k < width; ++k) {
    const auto push = [&](int e, const Twist<D>& wrench) {
      twists.block<kDof, 1>(Index{graph_.edges[e].to} * kDof, k) += wrench;
      twists.block<kDof, 1>(Index{graph_.edges[e].from} * kDof, k) -= wrench;
    };
    std::map<int, std::vector<int>> leaving;  // by family
    std::set<int> entering;
    for (const int e : sets[k]) {
      if (term_of_[e] >= 0) {
        leaving[survey_.roles[e].family].push_back(e);
      } else if (predicts(graph_.edges[e]) && entering.insert(survey_.roles[e].family).second) {
        push(e, admission(e));
      }
    }
    for (const auto& [family, members] : leaving) {
      Pull<kDof> pull;
      pull.clear();
      for (const int e : members) add_to(pull, term_of_[e], residuals<kDof>(term_of_[e]));
      const Twist<D> twist = adjoint(fit_.linearised()[graph_.edges[members.front()].to]) *
                             offset(pull, members.front()).error;
      for (const int e : members) {
        const TwistMap<D>& slope = terms_[term_of_[e]].jacobian;
        push(e, (survey_.roles[e].reversed ? -1 : 1) * slope.transpose() * Twist<D>(slope * twist));
      }
    }
  }
  respond(twists.data(), width);
  return twists;
}

template class FittedMap<2>;
template class FittedMap<3>;
template MapWeights map_weights(const Survey&, const Hypothesis<2>&);
template MapWeights map_weights(const Survey&, const Hypothesis<3>&);

}  // namespace certipose::internal
