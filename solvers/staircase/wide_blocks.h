// Products of blocks whose rows fill at least one vector, with the sums kept in vector registers.
// A row's last vector overlaps the one before it, so that no loop has a scalar remainder.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>

#include "src/geometry/lift.h"

namespace certipose::internal {

/// Four doubles or eight floats, from any address. A bare vector cannot be returned unless AVX is
/// on.
template <typename Real>
struct Pack {
  typedef Real Lanes __attribute__((vector_size(32)));
  static constexpr int kLanes = sizeof(Lanes) / sizeof(Real);

  explicit Pack(const Real* first) { std::memcpy(&lanes, first, sizeof(lanes)); }

  /// Exchanges the parts of each complex number.
  static void exchange(const Lanes& x, Lanes& out) {
    if constexpr (kLanes == 4) {
      out = Lanes{x[1], x[0], x[3], x[2]};
    } else {
      out = Lanes{x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6]};
    }
  }

  /// The sum of the even lanes, plus `sign` times that of the odd ones.
  static double total(const Lanes& x, Real sign) {
    typedef Real Half __attribute__((vector_size(16)));
    Half halves[2];
    std::memcpy(halves, &x, sizeof(x));
    const Half sum = halves[0] + halves[1];
    if constexpr (kLanes == 4) {
      return sum[0] + sign * sum[1];
    } else {
      const Half pairs = sum + Half{sum[2], sum[3], sum[2], sum[3]};
      return pairs[0] + sign * pairs[1];
    }
  }

  Lanes lanes;
};

/// The sum of A B^H over pairs of blocks, whose rows are `length` numbers long.
template <int D, std::size_t Pairs, typename Real>
typename Lift<D>::Block sum_of_products(const std::array<const Real*, Pairs>& a,
                                        const std::array<const Real*, Pairs>& b, Index length) {
  using Loaded = Pack<Real>;
  constexpr int kRows = Lift<D>::kRows;
  constexpr int kLanes = Loaded::kLanes;
  static constexpr std::array<Real, 16> kMasks{0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
  typename Loaded::Lanes sums[Lift<D>::kEntries] = {};
  const auto add = [&](Index at, const Real* mask) {
#pragma GCC unroll 2
    for (std::size_t pair = 0; pair < Pairs; ++pair) {
#pragma GCC unroll 3
      for (int i = 0; i < kRows; ++i) {
        auto left = Loaded(a[pair] + i * length + at).lanes;
        if (mask != nullptr) left = left * Loaded(mask).lanes;
#pragma GCC unroll 3
        for (int j = 0; j < kRows; ++j)
          sums[i + j * kRows] += left * Loaded(b[pair] + j * length + at).lanes;
        if constexpr (D == 2) {
          Loaded::exchange(left, left);
          sums[1] += left * Loaded(b[pair] + at).lanes;
        }
      }
    }
  };
  for (Index at = 0; at + kLanes <= length; at += kLanes) add(at, nullptr);
  if (length % kLanes != 0) add(length - kLanes, &kMasks[8 - kLanes + length % kLanes]);

  Vector<Lift<D>::kEntries> entries;
#pragma GCC unroll 9
  for (int k = 0; k < Lift<D>::kEntries; ++k)
    entries[k] = Loaded::total(sums[k], D == 2 && k == 1 ? -1 : 1);
  return Lift<D>::from_entries(entries);
}

/// A block of a factor, and the entries of the small matrix that multiplies it.
template <int D, typename Real>
struct WeightedBlock {
  std::array<Real, Lift<D>::kEntries> weights;
  const Real* rows;

  /// Takes `scale` times the block, or times its adjoint. No branch asks which.
  void set(const typename Lift<D>::Scalar* block, bool adjoint, double scale,
           const Real* own_rows) {
    rows = own_rows;
    if constexpr (D == 2) {
      weights = {static_cast<Real>(scale * block->real()),
                 static_cast<Real>((1 - 2 * int{adjoint}) * scale * block->imag())};
    } else {
      const int down = 1 + 2 * int{adjoint};
#pragma GCC unroll 9
      for (int k = 0; k < 9; ++k)
        weights[k] = static_cast<Real>(scale * block[k % 3 * down + k / 3 * (4 - down)]);
    }
  }
};

/// Writes the strip of the sum of the weighted blocks that is Packs vectors wide and starts `at`.
template <int Packs, int D, typename Real>
void sum_strip(const WeightedBlock<D, Real>* terms, Index count, Index length, Index at,
               Real* out) {
  using Loaded = Pack<Real>;
  constexpr Index kLanes = Loaded::kLanes;
  constexpr int kRows = Lift<D>::kRows;
  constexpr Index kTermsAhead = 6;
  constexpr int kSums = Lift<D>::kEntries / kRows;  // in 2D, by the real and the imaginary weights
  typename Loaded::Lanes sums[kSums][Packs] = {};
  for (const WeightedBlock<D, Real>* term = terms; term != terms + count; ++term) {
    const Real* const later = std::min(term + kTermsAhead, terms + count - 1)->rows + at;
#pragma GCC unroll 3
    for (int j = 0; j < kRows; ++j) {
      __builtin_prefetch(later + j * length + kLanes);
      __builtin_prefetch(later + j * length + kLanes * Packs - 1);
#pragma GCC unroll 3
      for (int q = 0; q < Packs; ++q) {
        const auto in = Loaded(term->rows + j * length + at + kLanes * q).lanes;
#pragma GCC unroll 3
        for (int i = 0; i < kSums; ++i) sums[i][q] += term->weights[i + j * kRows] * in;
      }
    }
  }
#pragma GCC unroll 3
  for (int q = 0; q < Packs; ++q) {
    if constexpr (D == 2) {
      static constexpr std::array<Real, 8> kSigns{-1, 1, -1, 1, -1, 1, -1, 1};
      Loaded::exchange(sums[1][q], sums[1][q]);
      sums[0][q] += Loaded(kSigns.data()).lanes * sums[1][q];
    }
#pragma GCC unroll 3
    for (int i = 0; i < kRows; ++i)
      std::memcpy(out + i * length + at + kLanes * q, &sums[i][q], sizeof(sums[i][q]));
  }
}

template <int D, typename Real>
void sum_weighted_blocks(const WeightedBlock<D, Real>* terms, Index count, Index length,
                         Real* out) {
  constexpr Index kLanes = Pack<Real>::kLanes;
  Index at = 0;
  for (; at + 3 * kLanes <= length; at += 3 * kLanes) sum_strip<3>(terms, count, length, at, out);
  if (length - at > kLanes && length >= 2 * kLanes) {
    sum_strip<2>(terms, count, length, std::min(at, length - 2 * kLanes), out);
    at += 2 * kLanes;
  }
  for (; at < length; at += kLanes)
    sum_strip<1>(terms, count, length, std::min(at, length - kLanes), out);
}

}  // namespace certipose::internal
