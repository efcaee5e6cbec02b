// Products of blocks whose rows hold at least four doubles, with the sums kept in vector registers.
// A row's last vector overlaps the one before it, so that no loop has a scalar remainder.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>

#include "src/geometry/lift.h"

namespace certipose::internal {

using Quad = double __attribute__((vector_size(32)));

/// Four doubles at any address. A bare Quad cannot be returned unless AVX is on.
struct Loaded {
  explicit Loaded(const double* first) { std::memcpy(&quad, first, sizeof(quad)); }
  Quad quad;
};

/// The sum of A B^H over pairs of blocks, whose rows are `length` doubles long.
template <int D, std::size_t Pairs>
typename Lift<D>::Block sum_of_products(const std::array<const double*, Pairs>& a,
                                        const std::array<const double*, Pairs>& b, Index length) {
  constexpr int kRows = Lift<D>::kRows;
  static constexpr std::array<double, 7> kMasks{0, 0, 0, 1, 1, 1, 1};
  Quad sums[Lift<D>::kEntries] = {};
  const auto add = [&](Index at, const double* mask) {
#pragma GCC unroll 2
    for (std::size_t pair = 0; pair < Pairs; ++pair) {
#pragma GCC unroll 3
      for (int i = 0; i < kRows; ++i) {
        Quad left = Loaded(a[pair] + i * length + at).quad;
        if (mask != nullptr) left = left * Loaded(mask).quad;
#pragma GCC unroll 3
        for (int j = 0; j < kRows; ++j)
          sums[i + j * kRows] += left * Loaded(b[pair] + j * length + at).quad;
        if constexpr (D == 2)
          sums[1] += Quad{left[1], left[0], left[3], left[2]} * Loaded(b[pair] + at).quad;
      }
    }
  };
  for (Index at = 0; at + 4 <= length; at += 4) add(at, nullptr);
  if (length % 4 != 0) add(length - 4, &kMasks[length % 4 - 1]);

  Vector<Lift<D>::kEntries> entries;
#pragma GCC unroll 9
  for (int k = 0; k < Lift<D>::kEntries; ++k) {
    const double odd = sums[k][1] + sums[k][3];
    entries[k] = sums[k][0] + sums[k][2] + (D == 2 && k == 1 ? -odd : odd);
  }
  return Lift<D>::from_entries(entries);
}

/// A block of a factor, and the small matrix that multiplies it.
template <int D>
struct WeightedBlock {
  typename Lift<D>::Block weight;
  const double* rows;
};

/// Writes the strip of the sum of the weighted blocks that is Quads vectors wide and starts `at`.
template <int D, int Quads>
void sum_strip(const WeightedBlock<D>* terms, Index count, Index length, Index at, double* out) {
  constexpr int kRows = Lift<D>::kRows;
  constexpr int kSums = Lift<D>::kEntries / kRows;  // in 2D, by the real and the imaginary weights
  Quad sums[kSums][Quads] = {};
  for (const WeightedBlock<D>* term = terms; term != terms + count; ++term) {
    const auto* const weights = reinterpret_cast<const double*>(term->weight.data());
#pragma GCC unroll 3
    for (int j = 0; j < kRows; ++j) {
#pragma GCC unroll 3
      for (int q = 0; q < Quads; ++q) {
        const Quad in = Loaded(term->rows + j * length + at + Index{4} * q).quad;
#pragma GCC unroll 3
        for (int i = 0; i < kSums; ++i) sums[i][q] += weights[i + j * kRows] * in;
      }
    }
  }
#pragma GCC unroll 3
  for (int q = 0; q < Quads; ++q) {
    if constexpr (D == 2)
      sums[0][q] += Quad{-sums[1][q][1], sums[1][q][0], -sums[1][q][3], sums[1][q][2]};
#pragma GCC unroll 3
    for (int i = 0; i < kRows; ++i)
      std::memcpy(out + i * length + at + Index{4} * q, &sums[i][q], sizeof(Quad));
  }
}

template <int D, int Quads = 3>
void sum_weighted_blocks(const WeightedBlock<D>* terms, Index count, Index length, double* out) {
  constexpr Index kStrip = Index{4} * Quads;
  if constexpr (Quads > 1) {
    if (length < kStrip) return sum_weighted_blocks<D, Quads - 1>(terms, count, length, out);
  }
  for (Index at = 0; at < length; at += kStrip) {
    sum_strip<D, Quads>(terms, count, length, std::min(at, length - kStrip), out);
  }
}

}  // namespace certipose::internal
