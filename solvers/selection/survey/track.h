#pragma once

#include "solvers/selection/survey/chain.h"
#include "solvers/selection/survey/survey.h"

namespace certipose::internal {

/// The stated variances of a measurement along one axis.
struct AxisVariances {
  double shift = 0;  ///< of the translation, given the rotation
  double swing = 0;  ///< what a coupled rotation adds to that
  double turn = 0;
};

/// The odometry, composed along the chain. Running sums give the noise of any stretch at once.
template <int D>
class Track {
 public:
  /// Also marks the steps at rest.
  Track(const InformedGraph<D>& graph, ThreadPool& pool, Survey& survey);

  Chain chain;
  LargeVector<AxisVariances> stated;  ///< of each measurement
  Poses<D> poses;                     ///< each piece starts at the origin

  /// What the steps between two places add to the variances at a point in their frame.
  [[nodiscard]] AxisVariances variances(int first, int last, const Vector<D>& point) const;
  [[nodiscard]] double way(int first, int last) const { return sums_[last].way - sums_[first].way; }
  /// Steps at rest do not count.
  [[nodiscard]] int moves(int first, int last) const {
    return sums_[last].moves - sums_[first].moves;
  }

  /// The median difference between one step and the next, in typical lengths and radians. The
  /// odometry's own noise cannot be much more.
  PerPart<double> roughness{};

 private:
  struct Sums {
    AxisVariances variances;
    Vector<D> first_moment =
        Vector<D>::Zero();  // of the positions, weighted by the turns' variances
    double second_moment = 0;
    double way = 0;
    int moves = 0;
  };
  LargeVector<Sums> sums_;  // before each place
};

/// The chord of a rotation, which is its angle if that is small.
template <int D>
double turn_between(const Matrix<D, D>& first, const Matrix<D, D>& second) {
  return (first - second).norm() / std::sqrt(2.0);
}

/// Infinite if there are none.
double median_of(std::vector<double>& values);

}  // namespace certipose::internal
