// A few short rows of numbers, held in vector registers. Eigen's fixed sizes would keep to the
// instruction set of the whole file, where these take that of the kernel that uses them.
#pragma once

#include <cstring>

#include "src/parallel/kernel.h"

namespace certipose::internal {

template <int Count>
struct Register {
  typedef double Type __attribute__((vector_size(Count * sizeof(double))));
};

template <>
struct Register<1> {
  using Type = double;
};

/// So many doubles. For complex numbers, they are the parts in turn.
template <int Count>
struct Lanes {
  static constexpr int kHead = Count >= 4 ? 4 : Count >= 2 ? 2 : 1;
  static constexpr bool kHasTail = Count > kHead;
  using Head = typename Register<kHead>::Type;

  Head head;
  Lanes<Count - kHead> tail;

  void load(const void* from) {
    Head loaded;
    std::memcpy(&loaded, from, sizeof(Head));
    head = loaded;
    if constexpr (kHasTail) tail.load(static_cast<const double*>(from) + kHead);
  }

  void store(void* to) const {
    const Head stored = head;
    std::memcpy(to, &stored, sizeof(Head));
    if constexpr (kHasTail) tail.store(static_cast<double*>(to) + kHead);
  }

  void scale(double factor) {
    head *= factor;
    if constexpr (kHasTail) tail.scale(factor);
  }

  void subtract_multiple(double factor, const Lanes& x) {
    head -= factor * x.head;
    if constexpr (kHasTail) tail.subtract_multiple(factor, x.tail);
  }

  void subtract_multiple(const Complex& factor, const Lanes& x) {
    Head turned;  // i x
    if constexpr (kHead == 4) {
      turned = Head{x.head[1], x.head[0], x.head[3], x.head[2]} * Head{-1, 1, -1, 1};
    } else {
      turned = Head{x.head[1], x.head[0]} * Head{-1, 1};
    }
    head -= factor.real() * x.head + factor.imag() * turned;
    if constexpr (kHasTail) tail.subtract_multiple(factor, x.tail);
  }
};

template <>
struct Lanes<0> {};

/// Size rows of Width entries. Every array here is row-major, and `stride` is that of its rows.
template <typename Scalar, int Size, int Width>
class Tile {
 public:
  Tile() : rows_{} {}

  explicit Tile(const Scalar* from, Index stride = Width) {
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) rows_[r].load(from + r * stride);
  }

  void store(Scalar* to, Index stride = Width) const {
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) rows_[r].store(to + r * stride);
  }

  /// Subtracts A x, or A^H x, for a square block A and an array x of this tile's shape.
  template <bool Adjoint = false>
  void subtract_product(const Scalar* a, Index stride, const Scalar* x, Index x_stride = Width) {
#pragma GCC unroll 6
    for (int k = 0; k < Size; ++k) {
      Row row;
      row.load(x + k * x_stride);
#pragma GCC unroll 6
      for (int r = 0; r < Size; ++r)
        rows_[r].subtract_multiple(entry<Adjoint>(a, stride, r, k), row);
    }
  }

  /// Multiplies by L^-1, or L^-H, for the lower triangle L of a block with a real diagonal.
  template <bool Adjoint = false>
  void solve(const Scalar* lower, Index stride) {
#pragma GCC unroll 6
    for (int step = 0; step < Size; ++step) {
      const int k = Adjoint ? Size - 1 - step : step;
      rows_[k].scale(1 / std::real(lower[k * stride + k]));
#pragma GCC unroll 6
      for (int r = 0; r < Size; ++r) {
        if (Adjoint ? r >= k : r <= k) continue;
        rows_[r].subtract_multiple(entry<Adjoint>(lower, stride, r, k), rows_[k]);
      }
    }
  }

 private:
  using Row = Lanes<Width * kParts<Scalar>>;

  template <bool Adjoint>
  static Scalar entry(const Scalar* a, Index stride, int row, int column) {
    return Adjoint ? conjugate(a[column * stride + row]) : a[row * stride + column];
  }

  Row rows_[Size];
};

}  // namespace certipose::internal
