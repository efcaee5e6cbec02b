// The robust losses, through their conjugates. Each is
//
//     f(E) = max over G in a ball or box of radius rho of  <G, E> - c |G|^2 / 2.
//
// Subtracting mu |G - G0|^2 / 2 inside makes f smooth, with the maximiser G as its gradient. That
// is the augmented Lagrangian: moving G0 to G removes the bias without driving mu to zero. Any G
// in the domain gives f(E) >= <G, E> - c |G|^2 / 2, on which the lower bounds rest.
#pragma once

#include <algorithm>
#include <cmath>

#include "src/geometry/geometry.h"

namespace certipose::internal {

enum class Loss { kHuber, kL2, kL1 };

/// h(w |E|), w |E| or w sum |E_k| for one edge, with its multiplier.
template <int N>
class SmoothedLoss {
 public:
  using Residual = Vector<N>;

  /// Of the domain of G.
  enum class Shape : char { kBall, kBox, kLinear };

  SmoothedLoss(Loss loss, double weight)
      : radius_(loss == Loss::kHuber ? 2 * weight : weight),
        compliance_(loss == Loss::kHuber && weight > 0 ? 0.5 / (weight * weight) : 0),
        shape_(weight == 0         ? Shape::kLinear
               : loss == Loss::kL1 ? Shape::kBox
                                   : Shape::kBall) {}

  /// The cost <G, E> for a fixed G.
  explicit SmoothedLoss(const Residual& gradient) : multiplier_(gradient) {}

  /// Makes the loss quadratic within about `zone` of the residual at which G = 0.
  void set_zone(double zone) {
    if (shape_ != Shape::kLinear) smoothing_ = std::max(0.0, zone / radius_ - compliance_);
  }

  /// Takes the sum of magnitudes of `axes` E in place of E. The matrix is orthogonal, and must
  /// outlive this.
  void set_axes(const Matrix<N, N>* axes) { axes_ = axes; }

  void recentre() { centre_ = multiplier_; }

  /// Takes g, brought into the domain, as the multiplier and the centre.
  void centre_on(const Residual& g) {
    if (shape_ != Shape::kLinear) centre_ = multiplier_ = g / std::max(1.0, load(g));
  }

  [[nodiscard]] Shape shape() const { return shape_; }
  [[nodiscard]] double radius() const { return radius_; }
  [[nodiscard]] double compliance() const { return compliance_; }

  /// The residual that has these components along the axes of the box.
  [[nodiscard]] Residual out_of_box(const Residual& v) const {
    return axes_ == nullptr ? v : Residual(axes_->transpose() * v);
  }

  [[nodiscard]] double cost(const Residual& residual) const {
    if (shape_ == Shape::kLinear) return std::max(0.0, multiplier_.dot(residual));
    if (shape_ == Shape::kBox) return radius_ * into_box(residual).template lpNorm<1>();
    const double length = residual.norm();
    const double knee = compliance_ * radius_;
    return length < knee ? length * (length / (2 * compliance_)) : radius_ * (length - knee / 2);
  }

  [[nodiscard]] double value(const Residual& residual) const {
    if (shape_ == Shape::kLinear) return multiplier_.dot(residual);
    return value_at(maximiser(residual).gradient, residual);
  }

  /// Returns the value, and sets the multiplier and the curvature at this residual.
  double linearise(const Residual& residual) {
    if (shape_ == Shape::kLinear) return multiplier_.dot(residual);
    const Maximiser best = maximiser(residual);
    multiplier_ = best.gradient;
    excess_ = best.excess;
    stiffness_ = 1 / ((smoothing_ + compliance_) * (shape_ == Shape::kBall ? excess_ : 1));
    return value_at(multiplier_, residual);
  }

  [[nodiscard]] const Residual& multiplier() const { return multiplier_; }

  /// The conjugate at g. Under a tiny weight, |g|^2 alone would underflow.
  [[nodiscard]] double conjugate(const Residual& g) const { return (compliance_ * g).dot(g) / 2; }
  [[nodiscard]] double conjugate() const { return conjugate(multiplier_); }

  /// The change of the multiplier with a change of the residual.
  [[nodiscard]] Residual derivative(const Residual& change) const {
    if (excess_ == 1) return stiffness_ * change;
    if (shape_ == Shape::kBox) {
      return out_of_box(unsaturated().select(stiffness_ * into_box(change), 0));
    }
    return stiffness_ * (change - multiplier_ * (multiplier_.dot(change) / (radius_ * radius_)));
  }

  /// One number for the curvature, near the weight that reweighted least squares would use.
  [[nodiscard]] double stiffness() const {
    if (shape_ != Shape::kBox || excess_ == 1) return stiffness_;
    return stiffness_ * std::max(static_cast<double>(unsaturated().count()) / N, 1 / excess_);
  }

  /// The share of the domain's radius that G would take up; at most 1 inside the domain.
  [[nodiscard]] double load(const Residual& g) const {
    if (shape_ == Shape::kLinear) return 0;
    return (shape_ == Shape::kBox ? into_box(g).cwiseAbs().maxCoeff() : g.norm()) / radius_;
  }

 private:
  struct Maximiser {
    Residual gradient;
    double excess;  // the factor by which G would overshoot its domain, or 1
  };

  [[nodiscard]] Residual into_box(const Residual& v) const {
    return axes_ == nullptr ? v : Residual(axes_->lazyProduct(v));
  }

  // The entries of the multiplier that lie within the box by more than a change of axes rounds.
  [[nodiscard]] Eigen::Array<bool, N, 1> unsaturated() const {
    return into_box(multiplier_).array().abs() < (1 - 1e-14) * radius_;
  }

  [[nodiscard]] Maximiser maximiser(const Residual& residual) const {
    const Residual free = (residual + smoothing_ * centre_) * (1 / (smoothing_ + compliance_));
    const double excess = std::max(1.0, load(free));
    if (shape_ == Shape::kBall) return {free * (1 / excess), excess};
    return {out_of_box(into_box(free).cwiseMax(-radius_).cwiseMin(radius_)), excess};
  }

  [[nodiscard]] double value_at(const Residual& g, const Residual& residual) const {
    return g.dot(residual) - conjugate(g) - (smoothing_ * (g - centre_)).dot(g - centre_) / 2;
  }

  Residual multiplier_ = Residual::Zero();  // G
  double radius_ = 0;                       // rho
  double stiffness_ = 0;
  double excess_ = 1;
  double compliance_ = 0;  // c
  double smoothing_ = 0;   // mu
  Shape shape_ = Shape::kLinear;
  const Matrix<N, N>* axes_ = nullptr;
  Residual centre_ = Residual::Zero();  // G0
};

}  // namespace certipose::internal
