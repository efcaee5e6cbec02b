// The online solver behind the interfaces of GTSAM's iSAM2 and its batch optimisers. This header
// alone needs GTSAM.
#pragma once

#include <gtsam/geometry/Pose2.h>
#include <gtsam/geometry/Pose3.h>
#include <gtsam/navigation/GPSFactor.h>
#include <gtsam/nonlinear/ISAM2Params.h>
#include <gtsam/nonlinear/NonlinearFactorGraph.h>
#include <gtsam/nonlinear/PriorFactor.h>
#include <gtsam/nonlinear/Values.h>
#include <gtsam/sam/BearingRangeFactor.h>
#include <gtsam/slam/BetweenFactor.h>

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

// From our order of a pose's coordinates to GTSAM's, or back. In space it has the rotation first.
template <int D>
Information<D> reordered(const Information<D>& matrix) {
  Information<D> other;
  const auto place = [](int k) { return D == 2 ? k : (k + 3) % 6; };
  for (int k = 0; k < other.size(); ++k)
    other(k) = matrix(place(k % kPoseDof<D>), place(k / kPoseDof<D>));
  return other;
}

// In GTSAM's order, at the top left.
template <int D>
struct Noise {
  Information<D> information = Information<D>::Zero();
  Information<D> hard = Information<D>::Zero();
  bool robust = false;
};

template <int D>
Noise<D> noise_of(const gtsam::NoiseModelFactor& factor, int size) {
  constexpr double kHardDeviation = 1e-8;  // below it, GTSAM itself makes a constraint
  Noise<D> noise;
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

template <int D>
Factor<D> factor_of(const gtsam::NonlinearFactor& factor) {
  constexpr int kDof = kPoseDof<D>;
  const auto position = [&](const gtsam::NoiseModelFactor& own, const HostPoint<D>& at,
                            bool of_point) {
    const Noise<D> noise = noise_of<D>(own, D);
    const Pose<D> pose{Matrix<D, D>::Identity(), at};
    return Factor<D>{Prior<D>{own.front(), pose, noise.information, of_point && !noise.robust},
                     noise.hard, of_point};
  };
  const auto prior = [&](const gtsam::NoiseModelFactor& own, const HostPose<D>& at) {
    const Noise<D> noise = noise_of<D>(own, kDof);
    return Factor<D>{
        Prior<D>{own.front(), pose_of<D>(at), reordered<D>(noise.information), !noise.robust},
        reordered<D>(noise.hard)};
  };
  if (const auto* own = exactly<gtsam::BetweenFactor<HostPose<D>>>(factor)) {
    const Noise<D> noise = noise_of<D>(*own, kDof);
    return {Edge<D>{own->front(), own->back(), pose_of<D>(own->measured()),
                    reordered<D>(noise.information)},
            reordered<D>(noise.hard)};
  }
  if (const auto* own = exactly<gtsam::PriorFactor<HostPose<D>>>(factor))
    return prior(*own, own->prior());

  if (const auto* own = exactly<gtsam::PriorFactor<HostPoint<D>>>(factor))
    return position(*own, own->prior(), true);
  if constexpr (D == 3) {
    if (const auto* own = exactly<gtsam::GPSFactor>(factor))
      return position(*own, own->measurementIn(), false);
  }
  if (const auto* own = exactly<gtsam::BearingRangeFactor<HostPose<D>, HostPoint<D>>>(factor)) {
    const Noise<D> noise = noise_of<D>(*own, D);
    const auto seen_under = [&](const Information<D>& information) {
      return bearing_and_range<D>(axes_of(own->measured().bearing()), own->measured().range(),
                                  information.template topLeftCorner<D, D>());
    };
    Sighting<D> sighting = seen_under(noise.information);
    sighting.pose = own->front();
    sighting.point = own->back();
    Factor<D> converted{sighting};
    converted.hard.template topLeftCorner<D, D>() = seen_under(noise.hard).information;
    return converted;
  }
  throw InputError("certipose takes " + std::to_string(D) +
                   "D between, prior, GPS and bearing-range factors");
}

}  // namespace gtsam_adapter

/// Stands in for `gtsam::ISAM2`, and rejects false factors. One update converges, and neither
/// initial values nor GTSAM's parameters are needed. With no prior, the first pose lies at the
/// origin.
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
      assign(changes);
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
    assign(result);
    is_behind_ = false;
    return result;
  }

 private:
  gtsam::FactorIndices edit(const gtsam::NonlinearFactorGraph& factors, const gtsam::Values& values,
                            const gtsam::FactorIndices& removed) {
    std::vector<Factor<D>> added;
    for (const auto& shared : factors) {
      const std::string name = "factor " + std::to_string(added.size());
      if (!shared) throw InputError(name + " is null");
      const gtsam::NonlinearFactor& factor = *shared;
      try {
        added.push_back(gtsam_adapter::factor_of<D>(factor));
      } catch (const InputError& error) {
        throw InputError(name + ", a " + gtsam::demangle(typeid(factor).name()) + ": " +
                         error.what());
      }
    }
    for (const gtsam::Key key : values.keys()) {
      if (estimate_.exists(key))
        throw InputError(gtsam::DefaultKeyFormatter(key) + " has a value already");
    }
    const std::vector<Key> forgotten = list_.edit(solver_, added, {removed.begin(), removed.end()});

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

  // From a result, or from changes.
  template <typename Map>
  void assign(const Map& map) {
    const auto set = [this](Key key, const auto& value) {
      estimate_.exists(key) ? estimate_.update(key, value) : estimate_.insert(key, value);
    };
    for (std::size_t i = 0; i < map.keys.size(); ++i)
      set(map.keys[i], gtsam_adapter::host_pose(map.poses[i]));
    for (std::size_t k = 0; k < map.points.size(); ++k)
      set(map.point_keys[k], gtsam_adapter::HostPoint<D>(map.points[k]));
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

/// Stands in for `gtsam::LevenbergMarquardtOptimizer`, in the same way.
template <int D>
class BasicOptimizer {
 public:
  explicit BasicOptimizer(const gtsam::NonlinearFactorGraph& graph,
                          const gtsam::Values& initial = {}, Options options = {})
      : graph_(graph), values_(initial), options_(std::move(options)) {}

  /// Initial values that no factor names are passed through.
  const gtsam::Values& optimize() {
    gtsam::NonlinearFactorGraph present;
    std::vector<std::size_t> indices;
    for (std::size_t index = 0; index < graph_.size(); ++index) {
      if (!graph_[index]) continue;
      present.push_back(graph_[index]);
      indices.push_back(index);
    }
    BasicISAM2<D> isam(options_);
    result_ = isam.certify(present, values_);
    outliers_ = isam.outliers();
    for (std::size_t& index : outliers_) index = indices[index];
    return values_ = isam.calculateEstimate();
  }

  [[nodiscard]] const gtsam::Values& values() const { return values_; }
  /// The map with its verdict and certificate, after `optimize`.
  [[nodiscard]] const Result<D>& result() const { return result_; }
  [[nodiscard]] const std::vector<std::size_t>& outliers() const { return outliers_; }

 private:
  gtsam::NonlinearFactorGraph graph_;
  gtsam::Values values_;
  Options options_;
  Result<D> result_;
  std::vector<std::size_t> outliers_;
};

using Optimizer = BasicOptimizer<3>;
using PlanarOptimizer = BasicOptimizer<2>;

}  // namespace certipose
