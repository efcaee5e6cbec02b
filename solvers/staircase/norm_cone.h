// A loss  max over |g| <= rho of <g, e> - c |g|^2 / 2  as a pair of points in the second-order
// cone,
//
//     s = (t, e - c g)    and    z = (rho, -g),
//
// for an interior-point method. g is the maximiser when their Jordan product is 0. Steps are in
// Nesterov and Todd's scaling, the matrix W with W z = W^-1 s = lambda.
#pragma once

#include <algorithm>
#include <cmath>

#include "src/geometry/geometry.h"

namespace certipose::internal {

template <int M>
class NormCone {
 public:
  /// Starts at g = 0, with <s, z> at least `gap`.
  NormCone(double radius, double compliance, const Vector<M>& residual, double gap)
      : compliance_(compliance),
        s_{2 * residual.norm() + gap / radius, residual},
        z_{radius, Vector<M>::Zero()} {}

  [[nodiscard]] Vector<M> multiplier() const { return -z_.tail; }

  /// <s, z> after this share of the step.
  [[nodiscard]] double gap(double share) const {
    return s_.plus(share, ds_).dot(z_.plus(share, dz_));
  }

  /// Finds the scaling.
  void linearise() {
    const double s_size = s_.size();
    const double z_size = z_.size();
    const double twice_gamma = std::sqrt(2 + 2 * s_.dot(z_) / s_size / z_size);
    w_ = {(s_.head / s_size + z_.head / z_size) / twice_gamma,
          (s_.tail / s_size - z_.tail / z_size) / twice_gamma};
    eta_ = std::sqrt(s_size) / std::sqrt(z_size);
    lambda_ = scaled(z_, 1);
    lambda_size_ = std::sqrt(s_size) * std::sqrt(z_size);
  }

  /// The change of g with a change v of e: (c I + the tail block of W^2)^-1 v.
  [[nodiscard]] Vector<M> derivative(const Vector<M>& v) const {
    const double across = compliance_ + eta_ * eta_;
    const double extra = 2 * eta_ * eta_;
    const double along = across + extra * w_.tail.squaredNorm();
    if constexpr (M == 1) return v / along;
    return (v - extra * w_.tail.dot(v) / along * w_.tail) / across;
  }

  /// Aims at <s, z> = `gap`, if `corrected` with the second-order term of the last step. Returns
  /// the multiplier after a step in which e stays.
  Vector<M> aim(double gap, bool corrected) {
    Element wanted{gap, Vector<M>::Zero()};
    if (corrected) {
      const Element a = scaled(ds_, -1);
      const Element b = scaled(dz_, 1);
      wanted = {gap - a.dot(b), -a.head * b.tail - b.head * a.tail};
    }
    // ds + W^2 dz = W (lambda \ wanted) - s
    const double head =
        (lambda_.head * wanted.head - lambda_.tail.dot(wanted.tail)) / lambda_size_ / lambda_size_;
    aim_ = scaled({head, (wanted.tail - head * lambda_.tail) / lambda_.head}, 1).plus(-1, s_);
    return multiplier() - derivative(aim_.tail);
  }

  /// Sets the step that goes with this change of e.
  void follow(const Vector<M>& change) {
    const Vector<M> dg = derivative(change - aim_.tail);
    dz_ = {0, -dg};
    ds_ = {aim_.head + 2 * eta_ * eta_ * w_.head * w_.tail.dot(dg), change - compliance_ * dg};
  }

  [[nodiscard]] bool admits(double share) const {
    return s_.plus(share, ds_).is_inside() && z_.plus(share, dz_).is_inside();
  }

  void advance(double share) {
    s_ = s_.plus(share, ds_);
    z_ = z_.plus(share, dz_);
  }

 private:
  struct Element {
    double head = 0;
    Vector<M> tail = Vector<M>::Zero();

    [[nodiscard]] Element plus(double share, const Element& other) const {
      return {head + share * other.head, tail + share * other.tail};
    }
    [[nodiscard]] double dot(const Element& other) const {
      return head * other.head + tail.dot(other.tail);
    }
    [[nodiscard]] bool is_inside() const { return head > tail.norm(); }

    /// The root of the determinant.
    [[nodiscard]] double size() const {
      const double length = tail.norm();
      return std::sqrt((head - length) * (head + length));
    }
  };

  // W v for the power 1, and W^-1 v for -1.
  [[nodiscard]] Element scaled(const Element& v, int power) const {
    const double along = w_.tail.dot(v.tail);
    const double factor = power > 0 ? eta_ : 1 / eta_;
    return {factor * (w_.head * v.head + power * along),
            factor * (v.tail + (power * v.head + along / (1 + w_.head)) * w_.tail)};
  }

  double compliance_;
  Element s_;
  Element z_;
  Element ds_;
  Element dz_;
  Element w_;  // W is eta times the hyperbolic rotation that takes (1, 0) to w
  double eta_ = 1;
  Element lambda_;
  double lambda_size_ = 1;
  Element aim_;
};

}  // namespace certipose::internal
