// The conjugated rows are packed, transposed, into strips that lie as the target's columns do, with
// zeros in the gaps. Each row of the target then takes whole vectors, and needs no scattering. A
// complex number is packed as a real 2 by 2 matrix, so that one real kernel serves both.
#include "src/sparse/dense_update.h"

#include <algorithm>
#include <array>

#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

constexpr Index kStripWidth = DenseUpdate<double>::kLeastTargetWidth;
constexpr int kMostStrips = 3;

// So many rows of the source stay in the second cache while the strips pass over them.
constexpr Index kRowsAtOnce = 480;

struct Strips {
  alignas(64)
      std::array<double, kMostStrips * DenseUpdate<double>::kGreatestDepth * kStripWidth> values;
  std::array<Index, kMostStrips> offsets;  // in a row of the target
  int count;
};

// Rows [begin, update.rows) of the target, less the products with Count strips from `first` on.
template <int VectorWidth, int Rows, int Count>
[[gnu::always_inline]] inline void subtract_tiles(const DenseUpdate<double>& update, Index begin,
                                                  const Strips& strips, int first) {
  using Vector = typename Register<VectorWidth>::Type;
  constexpr int kInStrip = kStripWidth / VectorWidth;
  constexpr int kVectors = Count * kInStrip;
  const Index depth = update.depth;
  const double* const packed = strips.values.data() + first * depth * kStripWidth;
  for (Index top = begin; top < update.rows; top += Rows) {
    const double* sources[Rows];
    double* targets[Rows];
    Vector sums[Rows][kVectors];
#pragma GCC unroll 6
    for (int r = 0; r < Rows; ++r) {
      const Index row = std::min(top + r, update.rows - 1);
      sources[r] = update.source + row * update.source_width;
      targets[r] = update.target + update.places[row] * update.target_width;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        sums[r][v] = Vector{};
        if (v % kInStrip == 0)
          __builtin_prefetch(targets[r] + strips.offsets[first + v / kInStrip]);
      }
    }
    for (Index k = 0; k < depth; ++k) {
      __builtin_prefetch(sources[Rows - 1] + update.source_width + k * Rows);
      // The factors stay in registers while the rows pass. The other way round, sums would spill.
      Vector factors[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        Vector factor;
        std::memcpy(&factor,
                    packed + (v / kInStrip * depth + k) * kStripWidth + v % kInStrip * VectorWidth,
                    sizeof(Vector));
        factors[v] = factor;
      }
#pragma GCC unroll 6
      for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) sums[r][v] += sources[r][k] * factors[v];
      }
    }
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      const Index offset = strips.offsets[first + v / kInStrip] + v % kInStrip * VectorWidth;
#pragma GCC unroll 6
      for (int r = 0; r < Rows; ++r) {
        if (top + r >= update.rows) continue;
        Vector entries;
        std::memcpy(&entries, targets[r] + offset, sizeof(Vector));
        entries -= sums[r][v];
        std::memcpy(targets[r] + offset, &entries, sizeof(Vector));
      }
    }
  }
}

#ifdef __x86_64__
[[gnu::target("avx512f")]] void subtract_by_eights(const DenseUpdate<double>& update, Index begin,
                                                   const Strips& strips) {
  if (strips.count == 1) subtract_tiles<8, 6, 1>(update, begin, strips, 0);
  if (strips.count == 2) subtract_tiles<8, 6, 2>(update, begin, strips, 0);
  if (strips.count == 3) subtract_tiles<8, 6, 3>(update, begin, strips, 0);
}

[[gnu::target("avx2,fma")]] void subtract_by_fours(const DenseUpdate<double>& update, Index begin,
                                                   const Strips& strips) {
  for (int s = 0; s < strips.count; ++s) subtract_tiles<4, 6, 1>(update, begin, strips, s);
}
#endif

void subtract_strips(const DenseUpdate<double>& update, Index begin, const Strips& strips,
                     [[maybe_unused]] int lanes) {
#ifdef __x86_64__
  if (lanes == 8) return subtract_by_eights(update, begin, strips);
  if (lanes == 4) return subtract_by_fours(update, begin, strips);
#endif
  for (int s = 0; s < strips.count; ++s) subtract_tiles<2, 3, 1>(update, begin, strips, s);
}

// Packs columns from `column` on until the strips are full, and returns the next.
template <int Parts>
Index pack(const DenseUpdate<double>& update, Index column, Strips& strips) {
  for (strips.count = 0; strips.count < kMostStrips && column < update.columns; ++strips.count) {
    const Index offset = strips.offsets[strips.count] =
        std::min(Index{update.places[column]} * Parts, update.target_width - kStripWidth);
    double* const strip = strips.values.data() + strips.count * update.depth * kStripWidth;
    std::fill_n(strip, update.depth * kStripWidth, 0.0);
    for (; column < update.columns; ++column) {
      const Index lane = Index{update.places[column]} * Parts - offset;
      if (lane >= kStripWidth) break;
      const double* const row = update.source + column * update.source_width;
#pragma GCC unroll 3
      for (Index k = 0; k < update.depth; k += Parts) {
        double* const entry = strip + k * kStripWidth + lane;
        entry[0] = row[k];
        if constexpr (Parts == 2) {
          entry[1] = -row[k + 1];
          entry[kStripWidth] = row[k + 1];
          entry[kStripWidth + 1] = row[k];
        }
      }
    }
  }
  return column;
}

}  // namespace

int widest_vector() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return 8;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
  return 2;
}

template <typename Scalar>
void subtract(const DenseUpdate<Scalar>& update, int lanes) {
  constexpr int kEach = kParts<Scalar>;
  DenseUpdate<double> real{reinterpret_cast<const double*>(update.source),
                           update.source_width * kEach,
                           update.depth * kEach,
                           0,
                           update.columns,
                           update.places,
                           reinterpret_cast<double*>(update.target),
                           update.target_width * kEach};
  Strips strips;
  for (Index top = 0; top < update.rows; top += kRowsAtOnce) {
    real.rows = std::min(update.rows, top + kRowsAtOnce);
    for (Index column = 0; column < update.columns;) {
      const Index begin = std::max(top, column);
      column = pack<kEach>(real, column, strips);
      subtract_strips(real, begin, strips, lanes);
    }
  }
}

template void subtract(const DenseUpdate<double>&, int);
template void subtract(const DenseUpdate<Complex>&, int);

}  // namespace certipose::internal
