// Arithmetic on Eigen's matrices of a few rows and columns, evaluated at once.
//
// Each of Eigen's expressions is a type of its own, which takes the compiler a tenth of a second.
// These overloads match more closely than Eigen's, and return plain matrices. So a block or a
// transpose of a result must not outlive its statement. Larger and dynamic matrices, and other
// scalars, keep Eigen's operators. docs/building.md has the measurement.
#pragma once

#include <Eigen/Core>
#include <complex>
#include <cstring>
#include <type_traits>

namespace certipose::internal {

using Complex = std::complex<double>;

template <typename Scalar, int Rows, int Columns = Rows>
using Small = Eigen::Matrix<Scalar, Rows, Columns,
                            Eigen::DontAlign | (Rows == 1 && Columns > 1 ? Eigen::RowMajor : 0)>;

// std::complex's own product checks for infinities, which keeps loops from being vectorised.
inline double times(double a, double b) { return a * b; }
inline Complex times(const Complex& a, const Complex& b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}
inline Complex times(double a, const Complex& b) { return a * b; }
inline Complex times(const Complex& a, double b) { return a * b; }

namespace small {

inline constexpr int kMostRows = 7;
inline constexpr int kMostInlineProducts = 64;

template <typename Number>
inline constexpr bool kIsScalar = std::is_same_v<Number, double> || std::is_same_v<Number, Complex>;

template <typename A>
std::bool_constant<kIsScalar<typename A::Scalar> && 0 < A::RowsAtCompileTime &&
                   A::RowsAtCompileTime <= kMostRows && 0 < A::ColsAtCompileTime &&
                   A::ColsAtCompileTime <= kMostRows>
fits(const Eigen::MatrixBase<A>*);
std::false_type fits(const void*);

template <typename A>
inline constexpr bool kFits = decltype(fits(std::declval<std::remove_reference_t<A>*>()))::value;

template <typename A, typename B = A>
using IfBoth = std::enable_if_t<kFits<A> && kFits<B>, int>;

template <typename A, typename Number>
using IfScaled =
    std::enable_if_t<kFits<A> && (std::is_arithmetic_v<Number> || kIsScalar<Number>), int>;

/// An operand whose entries lie in memory.
template <typename A>
decltype(auto) stored(const A& a) {
  if constexpr ((A::Flags & Eigen::DirectAccessBit) != 0) {
    return a;
  } else {
    return Small<typename A::Scalar, A::RowsAtCompileTime, A::ColsAtCompileTime>(a);
  }
}

/// Or take no more than a step each.
template <typename Operation, typename A>
const auto& stored(const Eigen::CwiseNullaryOp<Operation, A>& a) {
  return a;
}
template <typename Operation, typename A>
const auto& stored(const Eigen::CwiseUnaryOp<Operation, A>& a) {
  return a;
}

template <typename Number>
using ScalarOf = std::conditional_t<std::is_arithmetic_v<Number>, double, Complex>;

/// The matrix of entry(row, column).
template <int Rows, int Columns, typename Entry>
[[gnu::always_inline]] inline auto tabulated(const Entry& entry) {
  Small<decltype(entry(0, 0)), Rows, Columns> matrix;
#pragma GCC unroll 7
  for (int j = 0; j < Columns; ++j) {
#pragma GCC unroll 7
    for (int i = 0; i < Rows; ++i) matrix.data()[j * Rows + i] = entry(i, j);
  }
  return matrix;
}

/// Two rows at a time, which the compiler does not find by itself.
template <int Rows, int Depth, int Columns, typename A, typename B>
auto product_by_pairs(const A& a, const B& b) {
  typedef double Pair __attribute__((vector_size(2 * sizeof(double))));
  Small<double, Rows, Columns> product;
#pragma GCC unroll 3
  for (int i = 0; i < Rows; i += 2) {
    Pair row[Depth];
#pragma GCC unroll 7
    for (int k = 0; k < Depth; ++k) row[k] = Pair{a.coeff(i, k), a.coeff(i + 1, k)};
#pragma GCC unroll 7
    for (int j = 0; j < Columns; ++j) {
      Pair sum = row[0] * b.coeff(0, j);
#pragma GCC unroll 7
      for (int k = 1; k < Depth; ++k) sum += row[k] * b.coeff(k, j);
      std::memcpy(product.data() + j * Rows + i, &sum, sizeof(sum));
    }
  }
  return product;
}

template <typename A, typename B>
[[gnu::always_inline]] inline auto product(const A& a, const B& b) {
  constexpr int kRows = A::RowsAtCompileTime;
  constexpr int kDepth = A::ColsAtCompileTime;
  using Scalar = decltype(times(a.coeff(0, 0), b.coeff(0, 0)));
  if constexpr ((kRows == 4 || kRows == 6) && std::is_same_v<Scalar, double>) {
    return product_by_pairs<kRows, kDepth, B::ColsAtCompileTime>(a, b);
  } else {
    return tabulated<kRows, B::ColsAtCompileTime>([&](int i, int j) {
      Scalar sum = times(a.coeff(i, 0), b.coeff(0, j));
#pragma GCC unroll 7
      for (int k = 1; k < kDepth; ++k) sum += times(a.coeff(i, k), b.coeff(k, j));
      return sum;
    });
  }
}

/// A copy at each call would add more to the build than it spares a solve.
template <typename A, typename B>
[[gnu::noinline]] auto large_product(const A& a, const B& b) {
  return product(a, b);
}

/// As in Eigen, a row may be added to a column.
template <int Sign, typename A, typename B>
[[gnu::always_inline]] inline void add_to(A& a, const B& b) {
  constexpr bool kAlike = int{A::RowsAtCompileTime} == int{B::RowsAtCompileTime};
  static_assert(int{A::SizeAtCompileTime} == int{B::SizeAtCompileTime} &&
                (kAlike || (A::IsVectorAtCompileTime && B::IsVectorAtCompileTime)));
  const auto& y = stored(b);
#pragma GCC unroll 7
  for (int j = 0; j < A::ColsAtCompileTime; ++j) {
#pragma GCC unroll 7
    for (int i = 0; i < A::RowsAtCompileTime; ++i) {
      const auto term = kAlike ? y.coeff(i, j) : y.coeff(j, i);
      a.coeffRef(i, j) += Sign > 0 ? term : -term;
    }
  }
}

}  // namespace small

template <typename A, typename B, small::IfBoth<A, B> = 0>
inline auto operator+(const A& a, const B& b) {
  static_assert(int{A::RowsAtCompileTime} == int{B::RowsAtCompileTime} &&
                int{A::ColsAtCompileTime} == int{B::ColsAtCompileTime});
  const auto& x = small::stored(a);
  const auto& y = small::stored(b);
  return small::tabulated<A::RowsAtCompileTime, A::ColsAtCompileTime>(
      [&](int i, int j) { return x.coeff(i, j) + y.coeff(i, j); });
}

template <typename A, typename B, small::IfBoth<A, B> = 0>
inline auto operator-(const A& a, const B& b) {
  static_assert(int{A::RowsAtCompileTime} == int{B::RowsAtCompileTime} &&
                int{A::ColsAtCompileTime} == int{B::ColsAtCompileTime});
  const auto& x = small::stored(a);
  const auto& y = small::stored(b);
  return small::tabulated<A::RowsAtCompileTime, A::ColsAtCompileTime>(
      [&](int i, int j) { return x.coeff(i, j) - y.coeff(i, j); });
}

template <typename A, small::IfBoth<A> = 0>
inline auto operator-(const A& a) {
  const auto& x = small::stored(a);
  return small::tabulated<A::RowsAtCompileTime, A::ColsAtCompileTime>(
      [&](int i, int j) { return -x.coeff(i, j); });
}

template <typename A, typename Number, small::IfScaled<A, Number> = 0>
inline auto operator*(const A& a, const Number& number) {
  const auto& x = small::stored(a);
  const auto factor = static_cast<small::ScalarOf<Number>>(number);
  return small::tabulated<A::RowsAtCompileTime, A::ColsAtCompileTime>(
      [&](int i, int j) { return times(x.coeff(i, j), factor); });
}

template <typename A, typename Number, small::IfScaled<A, Number> = 0>
inline auto operator*(const Number& number, const A& a) {
  return a * number;
}

template <typename A, typename Number, small::IfScaled<A, Number> = 0>
inline auto operator/(const A& a, const Number& number) {
  const auto& x = small::stored(a);
  const auto divisor = static_cast<small::ScalarOf<Number>>(number);
  return small::tabulated<A::RowsAtCompileTime, A::ColsAtCompileTime>(
      [&](int i, int j) { return x.coeff(i, j) / divisor; });
}

template <typename A, typename B, small::IfBoth<A, B> = 0>
inline auto operator*(const A& a, const B& b) {
  static_assert(int{A::ColsAtCompileTime} == int{B::RowsAtCompileTime});
  if constexpr (int{A::SizeAtCompileTime} * B::ColsAtCompileTime > small::kMostInlineProducts) {
    return small::large_product(small::stored(a), small::stored(b));
  } else {
    return small::product(small::stored(a), small::stored(b));
  }
}

template <typename A, typename B, small::IfBoth<A, B> = 0>
inline void operator+=(A&& a, const B& b) {
  small::add_to<1>(a, b);
}

template <typename A, typename B, small::IfBoth<A, B> = 0>
inline void operator-=(A&& a, const B& b) {
  small::add_to<-1>(a, b);
}

}  // namespace certipose::internal
