// The online solver behind the interfaces of GTSAM's iSAM2 and its batch optimisers. This header
// alone needs GTSAM.
#pragma once

#include <gtsam/geometry/Pose2.h>
#include <gtsam/geometry/Pose3.h>
#include <gtsam/geometry/Similarity3.h>
#include <gtsam/navigation/AttitudeFactor.h>
#include <gtsam/navigation/GPSFactor.h>
#include <gtsam/nonlinear/ISAM2Params.h>
#include <gtsam/nonlinear/NonlinearEquality.h>
#include <gtsam/nonlinear/NonlinearFactorGraph.h>
#include <gtsam/nonlinear/PriorFactor.h>
#include <gtsam/nonlinear/Values.h>
#include <gtsam/sam/BearingRangeFactor.h>
#include <gtsam/sam/RangeFactor.h>
#include <gtsam/slam/BetweenFactor.h>

#include <limits>
#include <map>
#include <numeric>
#include <optional>
#include <string>
#include <typeinfo>
#include <vector>

#include "certipose/factor_list.h"

namespace certipose {
namespace gtsam_adapter {

template <int D>
using HostPose = std::conditional_t<D == 2, gtsam::Pose2, gtsam::Pose3>;
template <int D>
using HostPoint = std::conditional_t<D == 2, gtsam::Point2, gtsam::Point3>;

template <int D>
Pose<D> pose_of(const HostPose<D>& pose) {
  return {pose.rotation().matrix(), pose.translation()};
}
inline gtsam::Pose2 host_pose(const Pose2& pose) {
  return {pose.translation.x(), pose.translation.y(),
          std::atan2(pose.rotation(1, 0), pose.rotation(0, 0))};
}
inline gtsam::Pose3 host_pose(const Pose3& pose) {
  return {gtsam::Rot3(gtsam::Matrix3(pose.rotation)), gtsam::Point3(pose.translation)};
}

// GTSAM's similarity takes x to s (R x + t).
inline Pose3 pose_of(const gtsam::Similarity3& value) {
  return {value.rotation().matrix(), value.scale() * value.translation()};
}
inline gtsam::Similarity3 host_similarity(const Pose3& pose, double scale) {
  return {host_pose(pose).rotation(), gtsam::Point3(pose.translation / scale), scale};
}

// From our order of the coordinates to GTSAM's, or back. In space it has the rotation first.
template <int D, int N>
Matrix<N, N> reordered(const Matrix<N, N>& matrix) {
  Matrix<N, N> other;
  const auto place = [](int k) { return D == 2 || k == 6 ? k : (k + 3) % 6; };
  for (int k = 0; k < N * N; ++k) other(k) = matrix(place(k % N), place(k / N));
  return other;
}

// In GTSAM's order, at the top left.
template <int N>
struct Noise {
  Matrix<N, N> information = Matrix<N, N>::Zero();
  Matrix<N, N> hard = Matrix<N, N>::Zero();
  bool robust = false;
};

template <int N>
Noise<N> noise_of(const gtsam::NoiseModelFactor& factor, int size = N) {
  constexpr double kHardDeviation = 1e-8;  // below it, GTSAM itself makes a constraint
  Noise<N> noise;
  const gtsam::noiseModel::Base* model = factor.noiseModel().get();
  if (const auto* robust = dynamic_cast<const gtsam::noiseModel::Robust*>(model)) {
    noise.robust = true;
    model = robust->noise().get();
  }
  const auto* const gaussian = dynamic_cast<const gtsam::noiseModel::Gaussian*>(model);
  if (gaussian == nullptr || static_cast<int>(model->dim()) != size)
    throw InputError("its noise model must be a Gaussian of dimension " + std::to_string(size));
  const auto* const diagonal = dynamic_cast<const gtsam::noiseModel::Diagonal*>(model);
  if (diagonal == nullptr) noise.information.topLeftCorner(size, size) = gaussian->information();
  for (int k = 0; diagonal != nullptr && k < size; ++k) {
    const double deviation = diagonal->sigma(k);
    if (deviation < kHardDeviation) {
      noise.hard(k, k) = 1;
    } else {
      noise.information(k, k) = 1 / (deviation * deviation);
    }
  }
  return noise;
}

// A derived type may have another error.
template <typename Type>
const Type* exactly(const gtsam::NonlinearFactor& factor) {
  return typeid(factor) == typeid(Type) ? static_cast<const Type*>(&factor) : nullptr;
}

inline Matrix<2, 2> axes_of(const gtsam::Rot2& bearing) {
  return (Matrix<2, 2>() << -bearing.s(), bearing.c(), bearing.c(), bearing.s()).finished();
}
inline Matrix<3, 3> axes_of(const gtsam::Unit3& bearing) {
  return (Matrix<3, 3>() << bearing.basis().transpose(), bearing.unitVector().transpose())
      .finished();
}

// Whether the error of a pose is its logarithm depends on GTSAM's release and on how it was built.
template <int D>
ErrorForm form_of_poses() {
  static const bool is_logarithm = [] {
    const gtsam::Vector twist = gtsam::Vector::Ones(kPoseDof<D>);
    return (HostPose<D>().localCoordinates(HostPose<D>::Expmap(twist)) - twist).norm() < 1e-9;
  }();
  return is_logarithm ? ErrorForm::kLogarithm : ErrorForm::kSame;
}

// The value that a prior or an equality states. An equality shows it only to its comparison, or as
// its error if that may be nonzero.
template <typename Value>
std::optional<Value> stated_value(const gtsam::NonlinearFactor& factor, const Value& identity) {
  if (const auto* prior = exactly<gtsam::PriorFactor<Value>>(factor)) return prior->prior();
  const auto* const equality = exactly<gtsam::NonlinearEquality<Value>>(factor);
  if (equality == nullptr) return std::nullopt;
  std::optional<Value> value;
  gtsam::NonlinearEquality<Value> copy = *equality;
  copy.compare_ = [&](const Value& feasible, const Value& /*other*/) {
    value = feasible;
    return true;
  };
  const gtsam::Vector error = copy.evaluateError(identity);
  return value ? *value : gtsam::traits<Value>::Retract(identity, error);
}

template <int D>
Factor<D> position_factor(const gtsam::NoiseModelFactor& own, const HostPoint<D>& at, bool point) {
  const auto noise = noise_of<kPoseDof<D>>(own, D);
  const Pose<D> pose{Matrix<D, D>::Identity(), at};
  return {Prior<D>{own.front(), pose, noise.information, point && !noise.robust},
          noise.hard,
          {point, false}};
}

// An edge or a prior.
template <int D, int N>
Factor<D> pose_factor(const gtsam::NoiseModelFactor& own, const Pose<D>& pose, double scale = 1) {
  constexpr int kDof = kPoseDof<D>;
  const Noise<N> noise = noise_of<N>(own);
  const Matrix<N, N> whole = reordered<D>(noise.information);
  const Information<D> information = whole.template topLeftCorner<kDof, kDof>();
  Factor<D> factor{Edge<D>{own.front(), own.back(), pose, information},
                   reordered<D>(noise.hard).template topLeftCorner<kDof, kDof>(),
                   {},
                   form_of_poses<D>()};
  if (own.size() == 1) factor.measurement = Prior<D>{own.front(), pose, information, !noise.robust};
  if constexpr (N > kDof) {
    factor.scale = {scale, whole(kDof, kDof), whole.template topRightCorner<kDof, 1>()};
    if (noise.hard(kDof, kDof) != 0)
      factor.scale->information = std::numeric_limits<double>::infinity();
  }
  return factor;
}

template <int D, typename From, typename To>
std::optional<Factor<D>> range_factor(const gtsam::NonlinearFactor& factor) {
  constexpr std::array kPoints{std::is_same_v<From, HostPoint<D>>,
                               std::is_same_v<To, HostPoint<D>>};
  const auto convert = [&](const auto& own, const Matrix<D, 1>& lever) {
    const auto noise = noise_of<kPoseDof<D>>(own, 1);
    return Factor<D>{
        Range<D>{own.front(), own.back(), own.measured(), noise.information(0, 0), lever},
        noise.hard, kPoints};
  };
  if (const auto* own = exactly<gtsam::RangeFactor<From, To>>(factor))
    return convert(*own, Matrix<D, 1>::Zero());
  if constexpr (!kPoints[0]) {
    const auto* const own = exactly<gtsam::RangeFactorWithTransform<From, To>>(factor);
    if (own == nullptr) return std::nullopt;
    // GTSAM does not show the lever l, but its error gives |l - x|.
    const auto square_to = [&](const HostPoint<D>& place) {
      const To target = [&] {
        if constexpr (kPoints[1])
          return place;
        else
          return To(typename To::Rotation(), place);
      }();
      return std::pow(own->evaluateError(From(), target)[0] + own->measured(), 2);
    };
    Matrix<D, 1> lever;
    for (int k = 0; k < D; ++k)
      lever[k] = (square_to(-HostPoint<D>::Unit(k)) - square_to(HostPoint<D>::Unit(k))) / 4;
    return convert(*own, lever);
  }
  return std::nullopt;
}

// GTSAM 4.3 has renamed an attitude's two directions, and then made its class a template.
template <typename Attitude>
auto directions_of(const Attitude& own, int /*preferred*/)
    -> decltype(std::make_pair(own.nRef(), own.bMeasured())) {
  return {own.nRef(), own.bMeasured()};
}
template <typename Attitude>
auto directions_of(const Attitude& own, long /*otherwise*/) {
  return std::make_pair(own.nZ(), own.bRef());
}
template <template <typename> class Attitude>
const Attitude<gtsam::Pose3>* attitude_of(const gtsam::NonlinearFactor& factor) {
  return exactly<Attitude<gtsam::Pose3>>(factor);
}
template <typename Attitude>
const Attitude* attitude_of(const gtsam::NonlinearFactor& factor) {
  const auto* const own = dynamic_cast<const Attitude*>(&factor);
  return own != nullptr && gtsam::demangle(typeid(factor).name()) == "gtsam::Pose3AttitudeFactor"
             ? own
             : nullptr;
}

inline std::optional<Factor<3>> spatial_factor(const gtsam::NoiseModelFactor& factor) {
  using gtsam::Similarity3;
  if (const auto* own = exactly<gtsam::GPSFactor>(factor))
    return position_factor<3>(factor, own->measurementIn(), false);
  if (const auto* own = exactly<gtsam::BetweenFactor<Similarity3>>(factor))
    return pose_factor<3, 7>(factor, pose_of(own->measured()), own->measured().scale());
  if (const std::optional<Similarity3> value = stated_value(factor, Similarity3()))
    return pose_factor<3, 7>(factor, pose_of(*value), value->scale());
  const auto* const attitude = attitude_of<gtsam::AttitudeFactor>(factor);
  if (attitude == nullptr) return std::nullopt;
  const auto [world, seen] = directions_of(*attitude, 0);
  const Noise<2> noise = noise_of<2>(factor);
  const Matrix<3, 2> basis = world.basis();
  Factor<3> converted{Direction<3>{factor.front(), world.unitVector(), seen.unitVector(),
                                   basis * noise.information * basis.transpose()}};
  converted.hard.topLeftCorner<3, 3>() = basis * noise.hard * basis.transpose();
  converted.form = ErrorForm::kAttitude;
  return converted;
}

template <int D>
std::optional<Factor<D>> factor_of(const gtsam::NoiseModelFactor& factor) {
  if (const auto* own = exactly<gtsam::BetweenFactor<HostPose<D>>>(factor))
    return pose_factor<D, kPoseDof<D>>(factor, pose_of<D>(own->measured()));
  if (const auto value = stated_value(factor, HostPose<D>()))
    return pose_factor<D, kPoseDof<D>>(factor, pose_of<D>(*value));
  if (const auto value = stated_value<HostPoint<D>>(factor, HostPoint<D>::Zero()))
    return position_factor<D>(factor, *value, true);
  if (const auto* own = exactly<gtsam::BearingRangeFactor<HostPose<D>, HostPoint<D>>>(factor)) {
    const Noise<D> noise = noise_of<D>(factor);
    const Matrix<D, D> axes = axes_of(own->measured().bearing());
    Sighting<D> sighting = bearing_and_range<D>(axes, own->measured().range(), noise.information);
    sighting.pose = own->front();
    sighting.point = own->back();
    Factor<D> converted{sighting, Information<D>::Zero(), {}, ErrorForm::kPolar};
    converted.hard.template topLeftCorner<D, D>() = axes.transpose() * noise.hard * axes;
    return converted;
  }
  if (auto range = range_factor<D, HostPose<D>, HostPoint<D>>(factor)) return range;
  if (auto range = range_factor<D, HostPose<D>, HostPose<D>>(factor)) return range;
  if (auto range = range_factor<D, HostPoint<D>, HostPoint<D>>(factor)) return range;
  if constexpr (D == 3) return spatial_factor(factor);
  return std::nullopt;
}

// Throws InputError with the factor's number and type.
template <int D>
Factor<D> factor_at(std::size_t number, const gtsam::NonlinearFactor& factor) {
  try {
    const auto* const noisy = dynamic_cast<const gtsam::NoiseModelFactor*>(&factor);
    if (auto converted = noisy != nullptr ? factor_of<D>(*noisy) : std::nullopt) return *converted;
    throw InputError("certipose takes " + std::to_string(D) +
                     "D between, prior, equality, GPS, attitude, range and bearing-range factors");
  } catch (const InputError& error) {
    throw InputError("factor " + std::to_string(number) + ", a " +
                     gtsam::demangle(typeid(factor).name()) + ": " + error.what());
  }
}

// The poses and the scales among some values.
template <int D>
struct Estimates {
  std::map<Key, Pose<D>> poses;
  std::map<Key, double> scales;

  void take(const gtsam::Values& values, Key key) {
    const gtsam::Value* const value = values.exists(key) ? &values.at(key) : nullptr;
    if (const auto* own = dynamic_cast<const gtsam::GenericValue<HostPose<D>>*>(value))
      poses[key] = pose_of<D>(own->value());
    if constexpr (D == 3) {
      if (const auto* own = dynamic_cast<const gtsam::GenericValue<gtsam::Similarity3>*>(value)) {
        poses[key] = pose_of(own->value());
        scales[key] = own->value().scale();
      }
    }
  }
};

// From a result, or from changes.
template <int D, typename Map>
void assign(const Map& map, gtsam::Values& values) {
  const auto set = [&](Key key, const auto& value) {
    values.exists(key) ? values.update(key, value) : values.insert(key, value);
  };
  for (std::size_t i = 0; i < map.keys.size(); ++i) {
    if (map.scales.empty()) {
      set(map.keys[i], host_pose(map.poses[i]));
    } else if constexpr (D == 3) {
      set(map.keys[i], host_similarity(map.poses[i], map.scales[i]));
    }
  }
  for (std::size_t k = 0; k < map.points.size(); ++k)
    set(map.point_keys[k], HostPoint<D>(map.points[k]));
}

}  // namespace gtsam_adapter

/// Stands in for `gtsam::ISAM2`, and rejects false factors. One update converges, and GTSAM's
/// parameters are not needed. Initial values only say which way attitudes are meant. With no prior,
/// the first pose lies at the origin.
template <int D>
class BasicISAM2 {
 public:
  struct UpdateResult {
    gtsam::FactorIndices newFactorsIndices;  // NOLINT(readability-identifier-naming): GTSAM's name
    std::optional<Changes<D>> changes;       ///< with the verdict; unset if there was nothing to do
  };

  explicit BasicISAM2(const Options& options = {}) : solver_(options) {}
  explicit BasicISAM2(const gtsam::ISAM2Params& /*params*/, const Options& options = {})
      : solver_(options) {}

  /// Adds and removes factors. A variable goes with its last one. Throws InputError, with nothing
  /// changed, for a factor that it does not take or a value that it has already.
  UpdateResult update(const gtsam::NonlinearFactorGraph& factors = {},
                      const gtsam::Values& values = {}, const gtsam::FactorIndices& removed = {}) {
    UpdateResult result{edit(factors, values, removed), std::nullopt};
    if (is_behind_) {
      const Changes<D>& changes = result.changes.emplace(solver_.update_changes());
      list_.follow(changes);
      gtsam_adapter::assign<D>(changes, estimate_);
      is_behind_ = false;
    }
    return result;
  }

  // NOLINTBEGIN(readability-identifier-naming): GTSAM's names

  [[nodiscard]] gtsam::Values calculateEstimate() const { return estimate_; }
  [[nodiscard]] gtsam::Values calculateBestEstimate() const { return estimate_; }
  template <typename Value>
  [[nodiscard]] Value calculateEstimate(gtsam::Key key) const {
    return estimate_.at<Value>(key);
  }
  [[nodiscard]] const gtsam::Values& getLinearizationPoint() const { return estimate_; }

  /// In GTSAM's order, under the stated noise of the factors that are kept.
  [[nodiscard]] gtsam::Matrix marginalCovariance(gtsam::Key key) const {
    if (estimate_.exists(key) && estimate_.at(key).dim() > kPoseDof<D>)
      return gtsam_adapter::reordered<D>(solver_.similarity_covariance(key));
    const Covariance<D> covariance = solver_.covariance(key);
    if (estimate_.at(key).dim() == D) return covariance.template topLeftCorner<D, D>();
    return gtsam_adapter::reordered<D>(covariance);
  }

  [[nodiscard]] bool valueExists(gtsam::Key key) const { return estimate_.exists(key); }
  /// Every factor at its index, rejected or not.
  [[nodiscard]] const gtsam::NonlinearFactorGraph& getFactorsUnsafe() const { return factors_; }

  // NOLINTEND(readability-identifier-naming)

  [[nodiscard]] bool empty() const { return remaining_ == 0; }
  /// The indices of the factors that are rejected.
  [[nodiscard]] std::vector<std::size_t> outliers() const { return list_.outliers(); }
  /// For trials and further covariances.
  [[nodiscard]] const OnlineSolver<D>& solver() const { return solver_; }

  /// Adds the factors, and sets the estimate to the certified map of all that there are.
  Result<D> certify(const gtsam::NonlinearFactorGraph& factors = {},
                    const gtsam::Values& values = {}) {
    edit(factors, values, {});
    Result<D> result = solver_.certify();
    list_.follow(solver_.update_changes());
    gtsam_adapter::assign<D>(result, estimate_);
    is_behind_ = false;
    return result;
  }

 private:
  gtsam::FactorIndices edit(const gtsam::NonlinearFactorGraph& factors, const gtsam::Values& values,
                            const gtsam::FactorIndices& removed) {
    std::vector<Factor<D>> added;
    gtsam_adapter::Estimates<D> known;
    for (const auto& factor : factors) {
      if (!factor) throw InputError("factor " + std::to_string(added.size()) + " is null");
      added.push_back(gtsam_adapter::factor_at<D>(added.size(), *factor));
      if (added.back().form == ErrorForm::kAttitude)
        known.take(values.exists(factor->front()) ? values : estimate_, factor->front());
    }
    for (const gtsam::Key key : values.keys()) {
      if (estimate_.exists(key))
        throw InputError(gtsam::DefaultKeyFormatter(key) + " has a value already");
    }
    const std::vector<Key> forgotten =
        list_.edit(solver_, added, {removed.begin(), removed.end()}, known.poses);

    gtsam::FactorIndices indices(added.size());
    std::iota(indices.begin(), indices.end(), factors_.size());
    estimate_.insert(values);
    factors_.push_back(factors);
    remaining_ += added.size();
    for (const std::size_t index : removed) {
      remaining_ -= factors_[index] ? 1 : 0;
      factors_.remove(index);
    }
    for (const Key key : forgotten) {
      if (estimate_.exists(key)) estimate_.erase(key);
    }
    is_behind_ = !empty() && (is_behind_ || !added.empty() || !removed.empty());
    return indices;
  }

  OnlineSolver<D> solver_;
  FactorList<D> list_;
  gtsam::NonlinearFactorGraph factors_;
  gtsam::Values estimate_;
  std::size_t remaining_ = 0;  // factors
  bool is_behind_ = false;
};

using ISAM2 = BasicISAM2<3>;
using PlanarISAM2 = BasicISAM2<2>;

/// Stands in for `gtsam::LevenbergMarquardtOptimizer`, and meets constraints exactly. Initial
/// values also place a map that no prior does.
template <int D>
class BasicOptimizer {
 public:
  explicit BasicOptimizer(const gtsam::NonlinearFactorGraph& graph,
                          const gtsam::Values& initial = {}, Options options = {})
      : graph_(graph), values_(initial), options_(std::move(options)) {}

  /// Initial values that no factor names are passed through.
  const gtsam::Values& optimize() {
    Factors<D> factors(graph_.size());
    for (std::size_t k = 0; k < graph_.size(); ++k) {
      if (graph_[k]) factors[k] = gtsam_adapter::factor_at<D>(k, *graph_[k]);
    }
    gtsam_adapter::Estimates<D> initial;
    for (const gtsam::Key key : values_.keys()) initial.take(values_, key);
    result_ = solve(factors, options_, initial.poses, initial.scales);
    outliers_.clear();
    for (std::size_t k = 0; k < factors.size(); ++k) {
      if (!result_.factors[k].kept) outliers_.push_back(k);
    }
    gtsam_adapter::assign<D>(result_, values_);
    return values_;
  }

  [[nodiscard]] const gtsam::Values& values() const { return values_; }
  /// The map with its verdict, its certificate and a decision for each factor, after `optimize`.
  [[nodiscard]] const FactorResult<D>& result() const { return result_; }
  [[nodiscard]] const std::vector<std::size_t>& outliers() const { return outliers_; }

 private:
  gtsam::NonlinearFactorGraph graph_;
  gtsam::Values values_;
  Options options_;
  FactorResult<D> result_;
  std::vector<std::size_t> outliers_;
};

using Optimizer = BasicOptimizer<3>;
using PlanarOptimizer = BasicOptimizer<2>;

}  // namespace certipose
