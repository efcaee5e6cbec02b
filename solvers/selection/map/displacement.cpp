#include "solvers/selection/map/displacement.h"

namespace certipose::internal {
namespace {

// Enough poses to measure a displacement that nobody will draw.
constexpr Index kEnoughPoses = 256;

}  // namespace

template <int D>
Displacement<D>::Displacement(const WeightedGraph<D>& graph, const EdgeFlags& kept,
                              const Poses<D>& poses)
    : poses_(poses), last_(graph.poses - graph.points) {
  Index ties = 0;
  bool world = false;
  for (int e = 0; e < graph.size(); ++e) {
    world = world || graph.edges[e].is_from_world();
    ties +=
        graph.edges[e].is_from_world() && graph.edges[e].measured().contains(D - 1) && kept[e] != 0
            ? 1
            : 0;
  }
  first_ = world && last_ > 1 ? 1 : 0;
  floats_ = ties < 2;
  const auto count = static_cast<double>(last_ - first_);
  Vector<D> centre = Vector<D>::Zero();
  for (Index i = first_; i < last_; ++i) centre += poses[i].translation / count;
  for (Index i = first_; i < last_; ++i)
    squared_radius_ += (poses[i].translation - centre).squaredNorm() / count;
}

template <int D>
template <typename Other>
double Displacement<D>::measure(const Other& other, Index stride,
                                std::vector<double>* offsets) const {
  Alignment<D> alignment;
  for (Index i = floats_ ? first_ : 0; i < (floats_ ? last_ : 1); i += stride) {
    const Pose<D> pose = other(i);
    alignment.add_point(poses_[i].translation, pose.translation, 1);
    if (!floats_ || squared_radius_ == 0) alignment.add_axes(poses_[i].rotation, pose.rotation, 1);
  }
  const Pose<D> motion = alignment.motion();
  if (offsets != nullptr && squared_radius_ > 0) offsets->assign(D * last_, 0);
  double sum = 0;
  double count = 0;
  for (Index i = first_; i < last_; i += stride, ++count) {
    const Pose<D> offset = poses_[i].between(motion * other(i));
    sum += squared_radius_ > 0 ? offset.translation.squaredNorm() / squared_radius_
                               : (offset.rotation - Matrix<D, D>::Identity()).squaredNorm() / 2;
    if (offsets != nullptr && squared_radius_ > 0)
      std::copy_n(offset.translation.data(), D, &(*offsets)[D * i]);
  }
  return std::sqrt(sum / count);
}

template <int D>
Pose<D> Displacement<D>::moved(Index pose, const Twist<D>& twist) const {
  return poses_[pose] * pose_exp(Twist<D>(adjoint(poses_[pose].inverse()) * twist));
}

template <int D>
double Displacement<D>::to(const Poses<D>& other, std::vector<double>* offsets) const {
  return measure([&](Index i) { return other[i]; }, 1, offsets);
}

template <int D>
double Displacement<D>::along(const RowMatrix<double>& twists, Index column,
                              std::vector<double>* offsets) const {
  constexpr int kDof = kPoseDof<D>;
  return measure([&](Index i) { return moved(i, twists.block<kDof, 1>(i * kDof, column)); },
                 offsets != nullptr ? 1 : 1 + last_ / kEnoughPoses, offsets);
}

template <int D>
double Displacement<D>::uncertainty(const FittedMap<D>& map) const {
  constexpr int kSamples = FittedMap<D>::kSamples;
  double sum = 0;
  for (int k = 0; k < kSamples; ++k) {
    sum += std::pow(measure([&](Index i) { return moved(i, map.samples(i).col(k)); },
                            1 + 4 * last_ / kEnoughPoses, nullptr),
                    2);
  }
  return std::sqrt(sum / kSamples);
}

template class Displacement<2>;
template class Displacement<3>;

}  // namespace certipose::internal
