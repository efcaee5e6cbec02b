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
template <typename Samples>
Samples white_noise(Index edge) {
  constexpr std::array<std::uint32_t, 6> kWalsh{0,          0xaaaaaaaa, 0xcccccccc,
                                                0xf0f0f0f0, 0xff00ff00, 0xffff0000};
  static constexpr auto kSigns = [] {
    std::array<std::array<double, 4>, 16> signs{};
    for (int bit = 0; bit < 64; ++bit)
      signs[bit / 4][bit % 4] = (bit / 4 >> bit % 4) % 2 == 0 ? 1 : -1;
    return signs;
  }();
  const auto random = static_cast<std::uint32_t>(mixed_bits(edge));
  Samples noise;
  for (int row = 0; row < Samples::RowsAtCompileTime; ++row) {
    for (int k = 0; k < Samples::ColsAtCompileTime; k += 4)
      std::memcpy(&noise(row, k), &kSigns[(random ^ kWalsh[row]) >> k & 15], sizeof(kSigns[0]));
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
  std::array<Poses<D>, 2> starts{linear_start(kept, fit_.pattern(), run_.pool(), hypothesis_.poses),
                                 turned_back(kept, far, hypothesis_.poses)};
  for (Poses<D>& poses : starts) {
    place_fixed_poses(graph_, poses);
    if (fit_.cost(poses) < fit_.cost(hypothesis_.poses)) hypothesis_.poses = std::move(poses);
  }
}

template <int D>
bool FittedMap<D>::fit() {
  Poses<D>& poses = hypothesis_.poses;
  bool restarted = std::any_of(fit_.graph_edges().begin(), fit_.graph_edges().end(),
                               [&](int e) { return is_far(e); });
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
  slopes_.resize(pattern.edges());
  for_each_vectorised(run_.pool(), pattern.edges(), kDof * kDof * kDof, [&](Index term) {
    slopes_[term] =
        fit_.term(term).jacobian * adjoint(fit_.linearised()[pattern.ends(term).to].inverse());
  });
  samples_.resize(graph_.poses);
  const Index work = (1 + pattern.mean_degree()) * kDof * kDof * kSamples;
  for_each_vectorised(run_.pool(), graph_.poses, work, [&](Index pose) {
    samples_[pose].setZero();
    for (const Link& link : pattern.links(pose)) {
      add_product<kDof, kDof>((link.outgoing ? -1.0 : 1.0) * slopes_[link.edge].transpose(),
                              white_noise<Samples>(fit_.graph_edge(link.edge)).data(),
                              samples_[pose].data(), Fixed<kSamples>());
    }
  });
  respond(samples_.front().data(), kSamples);
}

template <int D>
TwistMap<D> FittedMap<D>::covariance(const Samples& samples) {
  TwistMap<D> sums;
  const auto block = [&](int row, int column) {
    return block_product(&samples(row, 0), &samples(column, 0), Fixed<kSamples>());
  };
  sums.template topLeftCorner<3, 3>() = block(0, 0);
  if constexpr (D == 3) {
    sums.template topRightCorner<3, 3>() = block(0, 3);
    sums.template bottomLeftCorner<3, 3>() = sums.template topRightCorner<3, 3>().transpose();
    sums.template bottomRightCorner<3, 3>() = block(3, 3);
  }
  return sums * (1.0 / kSamples);
}

template <int D>
auto FittedMap<D>::residuals(int term) const -> Samples {
  const auto [from, to] = fit_.pattern().ends(term);
  auto residuals = white_noise<Samples>(fit_.graph_edge(term));
  add_product<kDof, kDof>(slopes_[term], Samples(samples_[from] - samples_[to]).data(),
                          residuals.data(), Fixed<kSamples>());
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
Evidence FittedMap<D>::weigh(int e, const Pose<D>& relative, const TwistMap<D>& covariance) const {
  const Measurement<D>& edge = graph_.edges[e];
  const TwistMap<D> own = whitener(e);
  const TwistMap<D> root = upper_inverse(own);
  const TwistMap<D> predicted = edge.measures_rotation()
                                    ? covariance
                                    : congruent(prediction_slope(edge, relative), covariance);
  return scale(e, own).weigh({edge.error(relative), predicted + root * root.transpose()});
}

template <int D>
Evidence FittedMap<D>::assess_rejected(int e) const {
  const Measurement<D>& edge = graph_.edges[e];
  if (!predicts(edge)) return {};
  const Poses<D>& poses = hypothesis_.poses;
  Samples moves = samples_[edge.to] - samples_[edge.from];
  transform<kDof>(adjoint(poses[edge.to].inverse()), moves.data(), kSamples);
  return weigh(e, poses[edge.from].between(poses[edge.to]), covariance(moves));
}

// Its whitened residual r, of covariance C, would be C^-1 r, of covariance C^-1, were it left out.
// That holds its own noise over its weight, which gives way to the noise itself.
template <int D>
Evidence FittedMap<D>::assess_kept(int term, const Samples& residuals) {
  const int e = fit_.graph_edge(term);
  TwistMap<D> redundancy = covariance(residuals);
  if (redundancy.trace() < kLeastRedundancy) return {};
  for (int k = 0; k < kDof; ++k) {
    if (has_axis(survey_.roles[e].axes, axis_of<D>(k)))
      redundancies_[term][k < D ? kShift : kTurn] += static_cast<float>(redundancy(k, k));
    redundancy(k, k) += 1e-3 * kLeastRedundancy;
  }
  TwistMap<D> spread = inverse_of(redundancy);
  const Twist<D> error = spread * fit_.term(term).residual;
  const double weight = weights_[e];
  if (weight <
      0.6) {  // the samples' own idea of the noise is taken off, so that the rest is positive
    const TwistMap<D> fitted = covariance(white_noise<Samples>(e) - residuals);
    spread -= inverse_of(TwistMap<D>(redundancy + fitted));
    spread.diagonal().array() += weight;
  } else {
    spread.diagonal().array() += weight - 1;
  }
  const TwistMap<D> root = upper_inverse(noise_.whitener(e));
  return scale(e, whitener(e)).weigh({root * error, congruent(root, spread)});
}

template <int D>
void FittedMap<D>::add_to(Pull& pull, int term, const Samples& residuals) const {
  const double side = survey_.roles[fit_.graph_edge(term)].reversed ? -1 : 1;
  pull.wrench += side * slopes_[term].transpose() * fit_.term(term).residual;
  add_product<kDof, kDof>(side * slopes_[term].transpose(), residuals.data(), pull.samples.data(),
                          Fixed<kSamples>());
}

// If a family is false, its members share one offset: a rigid motion of their later ends. Its
// estimate, at the far end of a typical member, is their pull over the stiffness of the rest.
template <int D>
Miss<D> FittedMap<D>::offset(Pull pull, int typical) const {
  const TwistMap<D> to_far = adjoint(fit_.linearised()[graph_.edges[typical].to]).transpose();
  transform<kDof>(to_far, pull.samples.data(), kSamples);
  const TwistMap<D> own = whitener(typical);
  const TwistMap<D> spread = inverse_of(
      TwistMap<D>(covariance(pull.samples) + 1e-3 * kLeastRedundancy * own.transpose() * own));
  return {spread * Twist<D>(to_far * pull.wrench), spread};
}

template <int D>
void FittedMap<D>::assess_family(Index family) {
  Assessment& assessment = hypothesis_.assessment;
  const Slice<int> members = survey_.families[family];
  const auto kept =
      std::count_if(members.begin(), members.end(), [&](int e) { return term_of_[e] >= 0; });
  int typical = members.middle();
  std::optional<Pull> pull;
  if (kept > 1) pull.emplace();
  std::uint64_t cut_label = 0;
  Index seen = 0;
  for (const int e : members) {
    const int term = term_of_[e];
    if (graph_.edges[e].hold || survey_.roles[e].derived) continue;
    if (term < 0) {
      assessment.edges[e] = assess_rejected(e);
      continue;
    }
    if (seen++ == kept / 2) typical = e;
    cut_label ^= assessment.cut_labels[e] = frames_.cut_labels[term];
    if (frames_.cut_labels[term] == 0 && kept == 1) continue;
    const Samples own = residuals(term);
    if (frames_.cut_labels[term] != 0) assessment.edges[e] = assess_kept(term, own);
    if (pull) add_to(*pull, term, own);
  }
  if (kept == 0 && members.size() > 2) typical = most_telling(members, assessment.edges);
  assessment.families[family] = pull ? Evidence() : assessment.edges[typical];
  if (!pull || cut_label == 0) return;

  // The errors of neighbours are seldom independent, so the offset is allowed one member's noise.
  const Measurement<D>& edge = graph_.edges[typical];
  const TwistMap<D> slope =
      prediction_slope(edge, fit_.linearised()[edge.from].between(fit_.linearised()[edge.to]));
  const auto [twist, spread] = offset(*pull, typical);
  const TwistMap<D> own = whitener(typical);
  const TwistMap<D> root = upper_inverse(own);
  assessment.families[family] =
      scale(typical, own)
          .weigh({slope * twist, congruent(slope, spread) + root * root.transpose()});
}

template <int D>
void FittedMap<D>::assess(bool certain_too) {
  Assessment& assessment = hypothesis_.assessment;
  assessment.edges.assign(graph_.size(), {});
  assessment.cut_labels.assign(graph_.size(), 0);
  assessment.families.assign(survey_.families.size(), {});
  redundancies_.assign(slopes_.size(), {});
  for_each_vectorised(
      run_.pool(), survey_.families.size(), 8 * kDof * kDof * kSamples, [&](Index family) {
        const Slice<int> members = survey_.families[family];
        if (certain_too || std::any_of(members.begin(), members.end(),
                                       [&](int e) { return !graph_.edges[e].certain; }))
          assess_family(family);
      });
}

// With u_k the residuals of one variance, the information is u_j^T (I - J H^-1 J^T) u_k.
template <int D>
VarianceEvidence FittedMap<D>::variance_evidence() const {
  VarianceEvidence evidence(hypothesis_.model.groups.size());
  const Index width = evidence.observed.size();
  RowMatrix<double> wrenches = RowMatrix<double>::Zero(Index{graph_.poses} * kDof, width);
  for (int term = 0; term < fit_.pattern().edges(); ++term) {
    const Role& role = survey_.roles[fit_.graph_edge(term)];
    const auto [from, to] = fit_.pattern().ends(term);
    const int e = fit_.graph_edge(term);
    if (redundancies_[term][kShift] + redundancies_[term][kTurn] == 0) continue;
    // The weight that a sharply predicted one earns now replaces that of the fit.
    const Evidence& own = hypothesis_.assessment.edges[e];
    if (role.at_rest || hypothesis_.model.groups[role.group].is_exact(own)) continue;
    const double share = 1 / own.most_vagueness();
    const double ratio = hypothesis_.model.weight(role.group, own) / weights_[e];
    // Enough noise makes anything fit a little, so a fit counts only from 20 to 1 against chance.
    const double heed = graph_.edges[e].is_step()
                            ? 1
                            : probability_of(hypothesis_.assessment.log_odds[e] - kCloseCall);
    const double factor = std::sqrt(heed * std::min(4 * ratio, 1 - share + share * ratio));
    for (const Part part : kBothParts) {
      if (redundancies_[term][part] == 0) continue;
      const Index column = 2 * role.group + part;
      Twist<D> wrench = Twist<D>::Zero();
      for (int k = part == kShift ? 0 : D; k < (part == kShift ? D : kDof); ++k) {
        const double residual =
            has_axis(role.axes, axis_of<D>(k)) ? factor * fit_.term(term).residual[k] : 0;
        evidence.observed[column] += residual * residual;
        wrench += residual * slopes_[term].row(k).transpose();
      }
      evidence.expected[column] += heed * redundancies_[term][part];
      wrenches.block<kDof, 1>(Index{to} * kDof, column) += wrench;
      wrenches.block<kDof, 1>(Index{from} * kDof, column) -= wrench;
    }
  }
  RowMatrix<double> twists = wrenches;
  respond(twists.data(), width);
  evidence.information = -wrenches.transpose().lazyProduct(twists);
  evidence.information.diagonal() += evidence.observed;
  return evidence;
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
    gradient += own.transpose() * fit_.term(term).residual;
    const Matrix<kDof, 3> wrench = slopes_[term].transpose() * own;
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
  Samples moves = samples_[edge.to] - samples_[edge.from];
  transform<kDof>(slope, moves.data(), kSamples);
  const TwistMap<D> spread = covariance(moves) + TwistMap<D>::Identity();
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
      Pull pull;
      for (const int e : members) add_to(pull, term_of_[e], residuals(term_of_[e]));
      const Twist<D> twist = adjoint(fit_.linearised()[graph_.edges[members.front()].to]) *
                             offset(pull, members.front()).error;
      for (const int e : members) {
        const TwistMap<D>& slope = slopes_[term_of_[e]];
        push(e, (survey_.roles[e].reversed ? -1 : 1) * slope.transpose() * Twist<D>(slope * twist));
      }
    }
  }
  respond(twists.data(), width);
  return twists;
}

template <int D>
void draw_nulls(const Inference<D>& inference, Hypothesis<D>& hypothesis) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  std::vector<std::vector<int>> members(hypothesis.model.groups.size());
  for (int e = 0; e < graph.size(); ++e) {
    if (!graph.edges[e].is_step() && survey.roles[e].axes != 0)
      members[survey.roles[e].group].push_back(e);
  }
  const bool has_world =
      std::any_of(graph.edges.begin(), graph.edges.end(),
                  [](const Measurement<D>& edge) { return edge.is_from_world(); });
  const auto any_like = [&](int pose, std::uint64_t bits) {
    if (graph.is_point(pose)) return graph.poses - 1 - static_cast<int>(bits % graph.points);
    const std::size_t first = has_world && survey.sites.size() > 1 ? 1 : 0;
    return survey.sites[first + bits % (survey.sites.size() - first)];
  };
  for (std::size_t g = 0; g < members.size(); ++g) {
    if (members[g].empty()) continue;
    std::vector<PerAxis> decoys(std::clamp<std::size_t>(2 * members[g].size(), 1024, 16384));
    inference.run.pool().for_each(static_cast<Index>(decoys.size()), 1024, [&](std::uint64_t k) {
      const Measurement<D>& edge = graph.edges[members[g][mixed_bits(k) % members[g].size()]];
      int from = edge.from;
      int to = edge.to;
      // A measurement that names its own end again, or joins neighbours, would not be false.
      for (std::uint64_t draw = 0; draw < 8; ++draw) {
        const std::uint64_t bits = mixed_bits(~(8 * k + draw));
        if (edge.is_closure() || (draw > 0 && !edge.is_from_world()))
          from = any_like(from, bits >> 32);
        to = any_like(to, bits & 0xffffffff);
        if ((to != edge.to || from != edge.from) &&
            std::abs(survey.places[from] - survey.places[to]) > 12)
          break;
      }
      const Twist<D> error = edge.error(hypothesis.poses[from].between(hypothesis.poses[to]));
      for (int i = 0; i < kPoseDof<D>; ++i) decoys[k][axis_of<D>(i)] = error[i] * error[i];
    });
    Axes axes = 0;
    for (const int e : members[g]) axes |= survey.roles[e].axes;
    hypothesis.model.groups[g].null = NullDensity(decoys, axes);
  }
}

template class FittedMap<2>;
template class FittedMap<3>;
template MapWeights map_weights(const Survey&, const Hypothesis<2>&);
template MapWeights map_weights(const Survey&, const Hypothesis<3>&);
template void draw_nulls(const Inference<2>&, Hypothesis<2>&);
template void draw_nulls(const Inference<3>&, Hypothesis<3>&);

}  // namespace certipose::internal
