#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

#include "src/geometry/geometry.h"

namespace certipose::internal {

/// The standard fixes what its engines draw, but not what its distributions make of that.
/// These distributions are the same everywhere.
class SimulationRandom {
 public:
  explicit SimulationRandom(std::uint64_t seed) : engine_(seed) {}

  /// In [0, 1).
  double uniform() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }

  std::size_t below(std::size_t count) { return engine_() % count; }

  double gaussian();

  template <int N>
  Vector<N> gaussian_vector(double deviation) {
    Vector<N> vector;
    for (int i = 0; i < N; ++i) vector[i] = deviation * gaussian();
    return vector;
  }

  template <int N>
  Vector<N> uniform_vector(double low, double high) {
    Vector<N> vector;
    for (int i = 0; i < N; ++i) vector[i] = low + (high - low) * uniform();
    return vector;
  }

  /// Uniform over all rotations.
  template <int D>
  Matrix<D, D> rotation();

  /// `pose` with Gaussian noise on its translation and, from the right, on its rotation.
  template <int D>
  Pose<D> perturbed(Pose<D> pose, double translation_deviation, double rotation_deviation) {
    pose.translation += gaussian_vector<D>(translation_deviation);
    pose.rotation *= rotation_exp(gaussian_vector<kRotationDof<D>>(rotation_deviation));
    return pose;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace certipose::internal
