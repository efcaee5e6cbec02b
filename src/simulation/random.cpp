#include "src/simulation/random.h"

#include <Eigen/Geometry>
#include <cmath>

namespace certipose::internal {

// Box and Muller's transform.
double SimulationRandom::gaussian() {
  const double radius = std::sqrt(-2 * std::log(1 - uniform()));
  return radius * std::cos(2 * kPi * uniform());
}

template <int D>
Matrix<D, D> SimulationRandom::rotation() {
  if constexpr (D == 2) {
    return rotation_exp(uniform_vector<1>(-kPi, kPi));
  } else {
    return Eigen::Quaterniond(gaussian_vector<4>(1)).normalized().toRotationMatrix();
  }
}

template Matrix<2, 2> SimulationRandom::rotation<2>();
template Matrix<3, 3> SimulationRandom::rotation<3>();

}  // namespace certipose::internal
