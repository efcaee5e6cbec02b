#include "solvers/online/growing_map.h"

#include <limits>
#include <numeric>

#include "solvers/problem/connectivity.h"

namespace certipose::internal {
namespace {

// New poses come last in the order, where they fill in.
constexpr int kMostNewPoses = 256;

constexpr int kMostSteps = 8;

// The map has settled when it lies within this many squared deviations of the optimum, in all.
constexpr double kSettledGain = 0.1;

// For each block of the factor that it touches, a new edge costs about its degrees of freedom, and
// a review of all edges about this much. The edge touches only the blocks on its path.
constexpr double kReviewCost = 120;

// The blocks in the columns from a position up to the root.
double mean_path(const Elimination& plan) {
  std::vector<double> blocks(plan.column_lengths.begin(), plan.column_lengths.end());
  for (auto k = static_cast<Index>(blocks.size()) - 1; k >= 0; --k) {
    if (plan.parent[k] >= 0) blocks[k] += blocks[plan.parent[k]];
  }
  return std::accumulate(blocks.begin(), blocks.end(), 0.0) / static_cast<double>(blocks.size());
}

}  // namespace

template <int D>
std::unique_ptr<GrowingMap<D>> GrowingMap<D>::start(const NoiseModel<D>& noise,
                                                    const EdgeFlags& kept, const Poses<D>& poses,
                                                    RunControl& run) {
  const std::vector<int> edges = flagged(kept);
  const BlockPattern pattern = run.ordered(noise.graph().pattern(edges));
  if (pattern.is_expander() || !pattern.factor_fits(kDof)) return nullptr;
  std::unique_ptr<GrowingMap> map(new GrowingMap(poses, component_roots(pattern)));
  map->constant_ = constant_poses(noise.graph());
  for (const int e : edges) map->record(noise, e, poses);
  std::vector<Row>& rows = map->rows_;
  for (int pose = 0; pose < pattern.nodes(); ++pose) {
    if (map->components_[pose] != pose && !map->is_constant(pose)) continue;
    // Any hold on one pose fixes the gauge, and bears no load.
    const auto links = pattern.links(pose);
    const TwistMap<D> hold = links.size() > 0 && !map->is_constant(pose)
                                 ? rows[links.begin()->edge].on_to
                                 : TwistMap<D>::Identity();
    rows.push_back({{pose, pose}, hold, hold});
  }
  map->factor_ = std::make_unique<Factor>(pattern, rows, kMostNewPoses);
  rows.resize(map->edges_.size());
  map->most_new_edges_ =
      kReviewCost * pattern.elimination().entries / (kDof * mean_path(pattern.elimination()));
  return map->factor_->is_definite() ? std::move(map) : nullptr;
}

template <int D>
bool GrowingMap<D>::renumber_edges(const std::vector<int>& numbers) {
  for (int& e : edges_) e = numbers[e];
  return std::find(edges_.begin(), edges_.end(), -1) == edges_.end();
}

template <int D>
bool GrowingMap<D>::makes_room(int poses, std::size_t new_edges) {
  if (poses > factor_->capacity() || static_cast<double>(new_edges) > most_new_edges_) return false;
  linearised_.resize(poses);
  components_.resize(poses, -1);
  return true;
}

template <int D>
auto GrowingMap<D>::row_of(const Ends& ends, const TwistMap<D>& jacobian) const -> Row {
  Row row{ends, -jacobian * adjoint(linearised_[ends.to].between(linearised_[ends.from])),
          jacobian};
  if (is_constant(ends.from)) row.on_from.setZero();
  if (is_constant(ends.to)) row.on_to.setZero();
  return row;
}

template <int D>
void GrowingMap<D>::record(const NoiseModel<D>& noise, int e, const Poses<D>& poses) {
  const Measurement<D>& edge = noise.graph().edges[e];
  // A new closure may miss by much, but only until the map has settled.
  const Pose<D> relative =
      edge.measures_rotation() ? edge.pose : poses[edge.from].between(poses[edge.to]);
  edges_.push_back(e);
  rows_.push_back(row_of({edge.from, edge.to},
                         noise.whitener(e) * edge.derivative(relative, Twist<D>::Zero())));
}

template <int D>
void GrowingMap<D>::attach(const NoiseModel<D>& noise, int e, Poses<D>& poses) {
  const Measurement<D>& edge = noise.graph().edges[e];
  const bool forward = components_[edge.to] < 0;
  const int known = forward ? edge.from : edge.to;
  const int fresh = forward ? edge.to : edge.from;
  const Pose<D> step = forward ? edge.pose : edge.pose.inverse();
  poses[fresh] = poses[known] * step;
  linearised_[fresh] = linearised_[known] * step;
  components_[fresh] = components_[known];
  record(noise, e, poses);

  // The same information, as rows that are triangular in the new pose.
  const TwistMap<D> own = forward ? rows_.back().on_to : rows_.back().on_from;
  factor_->add(row_of({known, fresh}, upper_root<kDof>(own.transpose() * own)));
}

template <int D>
Index GrowingMap<D>::add(const NoiseModel<D>& noise, int e, const Poses<D>& poses) {
  record(noise, e, poses);
  factor_->add(rows_.back());
  return static_cast<Index>(rows_.size()) - 1;
}

// Gauss-Newton steps with the old Jacobians and the new residuals.
template <int D>
bool GrowingMap<D>::settle(const NoiseModel<D>& noise, Poses<D>& poses, ThreadPool& pool) {
  const auto terms = static_cast<Index>(rows_.size());
  const auto count = static_cast<Index>(poses.size());
  residuals_.resize(terms);
  Eigen::VectorXd descent(count * kDof);
  const auto part = [](auto& twists, Index pose) {
    return twists.template segment<kDof>(pose * kDof);
  };
  double last_gain = std::numeric_limits<double>::infinity();
  for (int step = 0; step < kMostSteps; ++step) {
    pool.for_each(terms, ThreadPool::grain_for(100 * kDof),
                  [&](Index k) { residuals_[k] = noise.residual(edges_[k], poses); });
    descent.setZero();
    for (Index k = 0; k < terms; ++k) {
      part(descent, rows_[k].ends.from) -= rows_[k].on_from.transpose() * residuals_[k];
      part(descent, rows_[k].ends.to) -= rows_[k].on_to.transpose() * residuals_[k];
    }
    Eigen::VectorXd twists = descent;
    factor_->solve(twists);
    const double gain = twists.dot(descent);
    if (std::abs(gain) <= kSettledGain) {
      for (Index k = 0; k < terms; ++k) {
        residuals_[k] += rows_[k].on_from * part(twists, rows_[k].ends.from) +
                         rows_[k].on_to * part(twists, rows_[k].ends.to);
      }
      return true;
    }
    // The first step leaves errors of second order, which may cost more than it gained.
    if (!(gain > 0) || (step > 1 && gain > last_gain / 2)) return false;
    last_gain = gain;
    pool.for_each(count, ThreadPool::grain_for(300), [&](Index pose) {
      poses[pose] = poses[pose] * pose_exp(Twist<D>(part(twists, pose)));
    });
  }
  return false;
}

template <int D>
TwistMap<D> GrowingMap<D>::covariance(int from, int to) {
  return factor_->covariance(row_of({from, to}, TwistMap<D>::Identity()));
}

template <int D>
TwistMap<D> GrowingMap<D>::redundancy(Index term) {
  return TwistMap<D>::Identity() - factor_->covariance(rows_[term]);
}

template class GrowingMap<2>;
template class GrowingMap<3>;

}  // namespace certipose::internal
