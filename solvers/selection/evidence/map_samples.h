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

  /// The last N coordinates of a twist in each column. Those of a rotation depend on no others.
  template <int N>
  using Rows = Eigen::Matrix<double, N, kCount, Eigen::RowMajor | Eigen::DontAlign>;
  using Twists = Rows<kDof>;

  /// The fit must outlive this, and not be linearised again.
  MapSamples(const GaussNewton<D>& fit, ThreadPool& pool);

  void prefetch(Index pose) const { prefetch_object(samples_[pose]); }

  /// The error of x_from^-1 x_to.
  template <int N = kDof>
  [[nodiscard]] Rows<N> relative(Index from, Index to) const {
    return relative<N>(from, to, fit_.carry(from, to));
  }

  template <int N = kDof>
  [[nodiscard]] Rows<N> relative(Index from, Index to, const TwistMap<D>& carry) const {
    const Twists& near = samples_[from];
    const Twists& far = samples_[to];
    Rows<N> twists;
#pragma omp simd
    for (int k = 0; k < kCount; ++k) {
#pragma GCC unroll 6
      for (int row = kDof - N; row < kDof; ++row) {
        double twist = far(row, k);
#pragma GCC unroll 6
        for (int j = 0; j < kDof; ++j) {
          if (row < D || j >= D) twist -= carry(row, j) * near(j, k);
        }
        twists(row - (kDof - N), k) = twist;
      }
    }
    return twists;
  }

  /// The whitened residual that a kept edge is left with.
  template <int N = kDof>
  [[nodiscard]] Rows<N> residual(Index term) const {
    const auto [from, to] = fit_.pattern().ends(term);
    Rows<N> twists = noise<N>(fit_.graph_edge(term));
    add_product<N, N>(-fit_.term(term).jacobian.template bottomRightCorner<N, N>(),
                      relative<N>(from, to).data(), twists.data(), Fixed<kCount>());
    return twists;
  }

  template <int N>
  [[nodiscard]] static Matrix<N, N> covariance(const Rows<N>& twists) {
    Matrix<N, N> sums;
    const auto block = [&](int row, int column) {
      return block_product(&twists(row, 0), &twists(column, 0), Fixed<kCount>());
    };
    sums.template topLeftCorner<3, 3>() = block(0, 0);
    if constexpr (N == 6) {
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
  template <int N>
  [[nodiscard]] static Rows<N> noise(Index edge) {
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
    Rows<N> twists;
    for (int row = 0; row < N; ++row) {
      for (int k = 0; k < kCount; k += 4) {
        std::memcpy(&twists(row, k), &kSigns[(random ^ kWalsh[kDof - N + row]) >> k & 15],
                    sizeof(kSigns[0]));
      }
    }
    return twists;
  }

  template <int N>
  void draw_wrenches(ThreadPool& pool);

  const GaussNewton<D>& fit_;
  std::pmr::vector<Twists> samples_;
};

}  // namespace certipose::internal
