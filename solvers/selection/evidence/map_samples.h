#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "solvers/least_squares/gauss_newton.h"
#include "solvers/problem/hashing.h"

namespace certipose::internal {

/// Samples of the map's error, from one factorisation: x = H^-1 J^T n for white noise n on the kept
/// edges. They give the covariance of any relative pose, and of any kept edge's residual.
template <int D>
class MapSamples {
 public:
  static constexpr int kDof = kPoseDof<D>;

  /// Over five for each coordinate. The tails of the noise absorb what they leave uncertain.
  static constexpr int kCount = D == 2 ? 16 : 32;

  /// A twist in each column.
  using Twists = Eigen::Matrix<double, kDof, kCount, Eigen::RowMajor | Eigen::DontAlign>;

  /// The fit must outlive this, and not be linearised again.
  MapSamples(const GaussNewton<D>& fit, ThreadPool& pool);

  void prefetch(Index pose) const { prefetch_object(samples_[pose]); }

  /// The error of x_from^-1 x_to.
  [[nodiscard]] Twists relative(Index from, Index to) const {
    return relative(from, to, fit_.carry(from, to));
  }

  [[nodiscard]] Twists relative(Index from, Index to, const TwistMap<D>& carry) const {
    const Twists& near = samples_[from];
    const Twists& far = samples_[to];
    Twists twists;
    for (int row = 0; row < kDof; ++row) {
#pragma omp simd
      for (int k = 0; k < kCount; ++k) {
        double twist = far(row, k);
#pragma GCC unroll 6
        for (int j = 0; j < kDof; ++j) twist -= carry(row, j) * near(j, k);
        twists(row, k) = twist;
      }
    }
    return twists;
  }

  /// The whitened residual that a kept edge is left with.
  [[nodiscard]] Twists residual(Index term) const {
    const auto [from, to] = fit_.pattern().ends(term);
    Twists twists = noise(fit_.graph_edge(term));
    add_product<kDof, kDof>(-fit_.term(term).jacobian, relative(from, to).data(), twists.data(),
                            Fixed<kCount>());
    return twists;
  }

  [[nodiscard]] static TwistMap<D> covariance(const Twists& twists) {
    TwistMap<D> sums;
    const auto block = [&](int row, int column) {
      return block_product(&twists(row, 0), &twists(column, 0), Fixed<kCount>());
    };
    sums.template topLeftCorner<3, 3>() = block(0, 0);
    if constexpr (D == 3) {
      sums.template topRightCorner<3, 3>() = block(0, 3);
      sums.template bottomLeftCorner<3, 3>() = sums.template topRightCorner<3, 3>().transpose();
      sums.template bottomRightCorner<3, 3>() = block(3, 3);
    }
    return sums * (1.0 / kCount);
  }

 private:
  // Random signs, times a Walsh function for each row, so that an edge's own noise has exactly unit
  // covariance. An edge draws the same signs in every round, so that two maps differ in their
  // scores only where they differ.
  [[nodiscard]] static Twists noise(Index edge) {
    static_assert(kCount <= 32);
    constexpr std::array<std::uint32_t, 6> kWalsh{0,          0xaaaaaaaa, 0xcccccccc,
                                                  0xf0f0f0f0, 0xff00ff00, 0xffff0000};
    static constexpr auto kSigns = [] {
      std::array<std::array<double, 4>, 16> signs{};
      for (int bit = 0; bit < 64; ++bit)
        signs[bit / 4][bit % 4] = (bit / 4 >> bit % 4) % 2 == 0 ? 1 : -1;
      return signs;
    }();
    const auto random = static_cast<std::uint32_t>(mixed_bits(edge));
    Twists twists;
    for (int row = 0; row < kDof; ++row) {
      for (int k = 0; k < kCount; k += 4) {
        std::memcpy(&twists(row, k), &kSigns[(random ^ kWalsh[row]) >> k & 15], sizeof(kSigns[0]));
      }
    }
    return twists;
  }

  const GaussNewton<D>& fit_;
  std::pmr::vector<Twists> samples_;
};

}  // namespace certipose::internal
