// Poses as rows of a factor Y, with X = Y Y^H.
//
// A pose has a block of orthonormal rows that stands for R^T and, where translations are solved
// for, one free row that stands for t^T. In 2D a rotation is a unit complex number, which halves
// the size and rules out reflections: averaging a real X with its conjugate by the quarter turn
// gives such a matrix, and makes no loss worse.
#pragma once

#include <type_traits>

#include "src/geometry/geometry.h"
#include "src/parallel/kernel.h"

namespace certipose::internal {

template <int D>
struct Lift {
  using Scalar = std::conditional_t<D == 2, Complex, double>;

  static constexpr int kRows = D == 2 ? 1 : 3;

  /// Real rank for each column, and |E|_F^2 over the squared norm of E's block.
  static constexpr int kMultiplicity = D / kRows;

  using Block = Small<Scalar, kRows>;
  using Column = Small<Scalar, kRows, 1>;

  /// A block's entries as real numbers.
  static constexpr int kEntries = kRows * kRows * kParts<Scalar>;

  static Block block(const Matrix<D, D>& rotation) {
    if constexpr (D == 2) {
      return Block(Complex(rotation(0, 0), rotation(1, 0)));
    } else {
      return rotation;
    }
  }

  static Matrix<D, D> matrix(const Block& block) {
    if constexpr (D == 2) {
      const Complex z = block(0, 0);
      return (Matrix<2, 2>() << z.real(), -z.imag(), z.imag(), z.real()).finished();
    } else {
      return block;
    }
  }

  static Column column(const Vector<D>& translation) {
    return Eigen::Map<const Column>(reinterpret_cast<const Scalar*>(translation.data()));
  }

  static Vector<D> vector(const Column& column) {
    return Eigen::Map<const Vector<D>>(reinterpret_cast<const double*>(column.data()));
  }

  static Vector<kEntries> entries(const Block& block) {
    return Eigen::Map<const Vector<kEntries>>(reinterpret_cast<const double*>(block.data()));
  }

  static Block from_entries(const Vector<kEntries>& entries) {
    return Eigen::Map<const Block>(reinterpret_cast<const Scalar*>(entries.data()));
  }

  /// The block A with R exp(w) lifted to Y + A Y, to first order.
  static Block generator(const Vector<kRotationDof<D>>& w) {
    if constexpr (D == 2) {
      return Block(Complex(0, -w[0]));
    } else {
      return -cross_matrix(w);
    }
  }

  /// The inner products of a block with the generators of the three axes, or of the one.
  static Vector<kRotationDof<D>> generator_products(const Block& a) {
    if constexpr (D == 2) {
      return Vector<1>(-a(0, 0).imag());
    } else {
      return {a(1, 2) - a(2, 1), a(2, 0) - a(0, 2), a(0, 1) - a(1, 0)};
    }
  }

  static Scalar* scalars(Eigen::VectorXd& point) { return reinterpret_cast<Scalar*>(point.data()); }
  static const Scalar* scalars(const Eigen::VectorXd& point) {
    return reinterpret_cast<const Scalar*>(point.data());
  }
};

}  // namespace certipose::internal
