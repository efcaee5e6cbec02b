// The group Sim(D). A scaled twist is (translation, rotation vector, logarithm of the scale),
// applied on the right.
#pragma once

#include "src/geometry/geometry.h"

namespace certipose::internal {

template <int D>
inline constexpr int kSimilarityDof = kPoseDof<D> + 1;

template <int D>
using ScaledTwist = Vector<kSimilarityDof<D>>;

template <int D>
using ScaledTwistMap = Matrix<kSimilarityDof<D>, kSimilarityDof<D>>;

/// x -> scale rotation x + translation.
template <int D>
struct Similarity {
  Pose<D> pose;
  double scale = 1;

  [[nodiscard]] Similarity operator*(const Similarity& other) const {
    return {pose * Pose<D>{other.pose.rotation, scale * other.pose.translation},
            scale * other.scale};
  }

  /// `other` as seen from this one, in its units.
  [[nodiscard]] Similarity between(const Similarity& other) const {
    const Pose<D> rigid = pose.between(other.pose);
    return {{rigid.rotation, rigid.translation / scale}, other.scale / scale};
  }

  [[nodiscard]] Similarity inverse() const { return between({}); }
};

template <int D>
Similarity<D> similarity_exp(const ScaledTwist<D>& twist);

template <int D>
ScaledTwist<D> similarity_log(const Similarity<D>& similarity);

/// Ad(S), with S exp(v) = exp(Ad(S) v) S.
template <int D>
ScaledTwistMap<D> adjoint(const Similarity<D>& similarity);

/// The derivative of log(exp(twist) exp(v)) in v at 0.
template <int D>
ScaledTwistMap<D> similarity_log_derivative(const ScaledTwist<D>& twist);

}  // namespace certipose::internal
