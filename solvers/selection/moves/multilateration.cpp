// Reweighted Gauss-Newton from many starts, at a scale that follows the better ranges.
#include "solvers/selection/moves/multilateration.h"

#include <Eigen/Eigenvalues>

#include "solvers/problem/hashing.h"
#include "solvers/selection/map/weighing.h"
#include "solvers/selection/survey/track.h"

namespace certipose::internal {
namespace {

// For each degree of freedom.
constexpr int kRangesInSample = 16;
constexpr int kMostIterations = 30;

// A third of the misses of a Gaussian lie within this many deviations.
constexpr double kThirdOfGaussian = 0.43;

// Uniform in a cube about zero.
template <int N>
Vector<N> random_vector(std::uint64_t seed) {
  Vector<N> vector;
  for (int k = 0; k < N; ++k)
    vector[k] = std::ldexp(static_cast<double>(mixed_bits(N * seed + k)), -63) - 1;
  return vector;
}

}  // namespace

double scale_of_true_ranges(std::vector<double>& misses, int freedom) {
  const auto size = static_cast<int>(misses.size());
  const auto third = misses.begin() + std::min(size - 1, freedom + (size - freedom) / 3);
  std::nth_element(misses.begin(), third, misses.end());
  return std::max(1.0, *third / kThirdOfGaussian);
}

template <int D>
Multilateration<D>::Multilateration(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                                    Slice<int> ranges, std::function<bool(int)> moves)
    : inference_(inference), hypothesis_(hypothesis), moves_(std::move(moves)) {
  int first_end = -1;
  for (const int e : ranges) {
    const Measurement<D>& edge = inference.graph.edges[e];
    const int end = moves_(edge.to) ? edge.to : edge.from;
    if (first_end < 0) first_end = end;
    turns_ = turns_ || end != first_end || !inference.graph.is_point(end);
  }
  // One from each of some equal parts, since a stride might meet just one of several beacons.
  const Index count = std::min<Index>(ranges.size(), kRangesInSample * freedom());
  std::vector<double> distances;
  for (Index k = 0; k < count; ++k) {
    const Index first = k * ranges.size() / count;
    const Index width = (k + 1) * ranges.size() / count - first;
    tethers_.push_back(tether(ranges.begin()[first + mixed_bits(k) % width]));
    centre_ += tethers_.back().moving / static_cast<double>(count);
    distances.push_back(tethers_.back().distance + 1 / tethers_.back().weight);
  }
  reach_ = median_of(distances);
}

template <int D>
auto Multilateration<D>::tether(int e) const -> Tether {
  const Measurement<D>& edge = inference_.graph.edges[e];
  Tether tether{at_lever(hypothesis_.poses[edge.from], edge.pose.translation).translation,
                at_lever(hypothesis_.poses[edge.to], edge.lever).translation, edge.distance,
                edge.translation_weight /
                    noise_of(hypothesis_.model, inference_.survey.roles[e]).translation};
  if (moves_(edge.from)) std::swap(tether.fixed, tether.moving);
  return tether;
}

// Half of the ranges are taken to be false, and to miss by up to their length.
template <int D>
double Multilateration<D>::log_likelihood(const Pose<D>& motion, double scale) const {
  static const StudentT tails(4);
  double sum = 0;
  for (const Tether& tether : tethers_) {
    const double excess = tether.excess(motion) / scale;
    const double width = std::max(reach_ * tether.weight, kGrossDistance) / scale;
    sum += std::log(width * tails.density(excess * excess, 1) +
                    (excess > 0 ? kTooLongShare : 1 - kTooLongShare));
  }
  return sum;
}

template <int D>
bool Multilateration<D>::agrees(int e, const Fix<D>& fix) const {
  return inference_.graph.edges[e].certain ||
         std::abs(tether(e).excess(fix.motion)) < kCloseCall * fix.scale;
}

// A miss bends the cost across its range, which damps the step where the geometry says little.
template <int D>
Fix<D> Multilateration<D>::descend(const Pose<D>& start) const {
  constexpr int kTurn = kRotationDof<D>;
  Fix<D> fix{start};
  std::vector<double> misses(tethers_.size());
  TwistMap<D> normal;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    for (int k = 0; k < size(); ++k) misses[k] = std::abs(tethers_[k].excess(fix.motion));
    fix.scale = scale_of_true_ranges(misses, freedom());

    const Vector<D> centre = at_lever(fix.motion, centre_).translation;
    normal.setZero();
    Twist<D> descent = Twist<D>::Zero();
    Twist<D> damping = Twist<D>::Zero();
    for (const Tether& tether : tethers_) {
      const Vector<D> arm = fix.motion.rotation * (tether.moving - centre_);
      const Vector<D> baseline = centre + arm - tether.fixed;
      const double miss = tether.distance - baseline.norm();
      const double sharpness = tether.weight / fix.scale;
      const double weight = sharpness * sharpness * weight_of_range(sharpness * miss);
      const Vector<D> bearing = RangeKind<D>::bearing(baseline);
      Twist<D> slope;
      slope << bearing, swing(arm).transpose() * bearing;
      normal += weight * slope * slope.transpose();
      descent += weight * miss * slope;
      const double bending = weight * std::abs(miss) / 4;
      damping.template head<D>().array() += bending / reach_;
      damping.template tail<kTurn>().array() += bending * arm.norm() * (1 + arm.norm() / reach_);
    }
    for (int k = 0; k < kPoseDof<D>; ++k) normal(k, k) += k < D ? 0.1 / (reach_ * reach_) : 0.1;
    const Twist<D> step =
        inverse_of(TwistMap<D>(normal + TwistMap<D>(damping.asDiagonal()))) * descent;
    fix.motion.rotation =
        rotation_exp(Vector<kTurn>(step.template tail<kTurn>())) * fix.motion.rotation;
    fix.motion.translation = centre + step.template head<D>() - fix.motion.rotation * centre_;
    if (step.dot(descent) < 1e-3) break;
  }
  const Twist<D> variances = inverse_of(normal).diagonal();
  fix.variance = variances.template head<D>().sum() / (reach_ * reach_) +
                 (turns_ ? variances.template tail<kTurn>().sum() : 0);

  // False ranges raise the third.
  fix.log_likelihood = log_likelihood(fix.motion, fix.scale);
  const double lower = std::max(1.0, fix.scale / 2);
  if (const double sharper = log_likelihood(fix.motion, lower); sharper > fix.log_likelihood) {
    fix.log_likelihood = sharper;
    fix.scale = lower;
  }
  return fix;
}

template <int D>
std::vector<Fix<D>> Multilateration<D>::fixes() const {
  std::vector<Fix<D>> found;
  for (int k = 0; k < 2 * freedom() * (turns_ ? 3 : 1); ++k) {
    const Tether& met = tethers_[mixed_bits(k) % tethers_.size()];
    Pose<D> start;
    if (turns_)
      start.rotation =
          rotation_exp(Vector<kRotationDof<D>>(kPi * random_vector<kRotationDof<D>>(~k)));
    const Vector<D> bearing = (k % 2 == 0 ? 1 : -1) * random_vector<D>(k / 2).normalized();
    start.translation = met.fixed + met.distance * bearing - start.rotation * met.moving;
    found.push_back(descend(start));
  }
  found.push_back(descend(mirrored(std::min_element(found.begin(), found.end())->motion)));
  std::stable_sort(found.begin(), found.end());
  return found;
}

template <int D>
Mirror<D> Multilateration<D>::mirror_of(Vector<D> Tether::*end) const {
  Vector<D> centre = Vector<D>::Zero();
  for (const Tether& tether : tethers_) centre += tether.*end / size();
  Eigen::Matrix<double, D, D> spread = Eigen::Matrix<double, D, D>::Zero();
  for (const Tether& tether : tethers_)
    spread += (tether.*end - centre) * (tether.*end - centre).transpose();
  Eigen::SelfAdjointEigenSolver<decltype(spread)> axes;
  axes.computeDirect(spread);
  return {centre, axes.eigenvectors().col(0),
          std::sqrt(std::abs(axes.eigenvalues()[0]) / (axes.eigenvalues()[D - 1] + 1e-300))};
}

template <int D>
Pose<D> Multilateration<D>::mirrored(const Pose<D>& motion) const {
  return fixed_mirror().reflection() * motion * mirror_of(&Tether::moving).reflection();
}

template <int D>
double Multilateration<D>::gap(const Pose<D>& first, const Pose<D>& second) const {
  const Pose<D> apart = at_lever(first, centre_).between(at_lever(second, centre_));
  return std::hypot(apart.translation.norm() / reach_,
                    turns_ ? rotation_log(apart.rotation).norm() : 0);
}

template class Multilateration<2>;
template class Multilateration<3>;

}  // namespace certipose::internal
