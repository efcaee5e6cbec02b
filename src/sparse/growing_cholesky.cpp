#include "src/sparse/growing_cholesky.h"

#include <algorithm>
#include <array>

#include "src/sparse/cholmod_handle.h"
#include "src/sparse/serial_blas.h"

namespace certipose::internal {
namespace {

// The pivot of a node that has no row yet.
constexpr double kIdlePivot = 1e-60;

// Rows of the work array are whole vectors.
template <int Size>
constexpr int kPadded = (Size + 3) / 4 * 4;

// Forward substitution through the columns of one node, which share their rows below its block.
// Adds that node's part of Y^T D^-1 Y, clears its rows of `work`, and returns the next node on the
// path.
template <int Size>
CERTIPOSE_KERNEL int substitute_node(const cholmod_factor& factor, int position, double* work,
                                     Small<double, Size>& sum) {
  constexpr int kWidth = kPadded<Size>;
  const Index first = Index{position} * Size;
  const int* const starts = static_cast<const int*>(factor.p) + first;
  const int* const rows = static_cast<const int*>(factor.i) + starts[0];
  const int length = static_cast<const int*>(factor.nz)[first];
  std::array<const double*, Size> values;
  Eigen::Matrix<double, Size, kWidth, Eigen::RowMajor | Eigen::DontAlign> solved(work +
                                                                                 first * kWidth);
  std::fill_n(work + first * kWidth, Size * kWidth, 0.0);
  for (int c = 0; c < Size; ++c) {
    values[c] = static_cast<const double*>(factor.x) + starts[c] - c;
    for (int r = c + 1; r < Size; ++r) solved.row(r) -= values[c][r] * solved.row(c);
    const auto row = solved.row(c).template head<Size>();
    sum.noalias() += row.transpose() * (row / values[c][c]);
  }
  for (int p = Size; p < length; ++p) {
    double* const target = work + Index{rows[p]} * kWidth;
#pragma omp simd
    for (int k = 0; k < kWidth; ++k) {
      double entry = target[k];
#pragma GCC unroll 6
      for (int c = 0; c < Size; ++c) entry -= values[c][p] * solved(c, k);
      target[k] = entry;
    }
  }
  return (length > Size ? rows[Size] : static_cast<int>(factor.n)) / Size;
}

}  // namespace

// Rows of J as columns for CHOLMOD, in the order of elimination.
template <int Size>
class GrowingCholesky<Size>::Transpose {
 public:
  Transpose(const Row* rows, std::size_t count, const std::vector<int>& position)
      : height_(position.size() * Size) {
    values_.reserve(2 * count * Size * Size);
    columns_.rows.reserve(values_.capacity());
    columns_.starts.push_back(0);
    for (const Row* row = rows; row != rows + count; ++row) {
      const int from = position[row->ends.from];
      const int to = position[row->ends.to];
      for (int r = 0; r < Size; ++r) {
        if (from < to) append(from, row->on_from, r);
        append(to, row->on_to, r);
        if (from > to) append(from, row->on_from, r);
        columns_.starts.push_back(static_cast<int>(values_.size()));
      }
    }
  }

  [[nodiscard]] cholmod_sparse view() {
    cholmod_sparse matrix = columns_.view(CHOLMOD_REAL, values_.data());
    matrix.nrow = height_;
    matrix.stype = 0;
    matrix.sorted = 1;
    return matrix;
  }

 private:
  void append(int position, const Block& block, int r) {
    for (int c = 0; c < Size; ++c) {
      columns_.rows.push_back(position * Size + c);
      values_.push_back(block(r, c));
    }
  }

  std::size_t height_;
  Triangle columns_;
  std::vector<double> values_;
};

template <int Size>
GrowingCholesky<Size>::GrowingCholesky(const BlockPattern& pattern, const std::vector<Row>& rows,
                                       int spare)
    : position_(pattern.elimination().position), cholmod_(new CholmodHandle) {
  for (int k = 0; k < spare; ++k) position_.push_back(static_cast<int>(position_.size()));
  work_.setZero(capacity() * Size, kPadded<Size>);

  Transpose transpose(rows.data(), rows.size(), position_);
  cholmod_sparse matrix = transpose.view();
  cholmod_common& common = cholmod_->common;
  common.method[0].ordering = CHOLMOD_NATURAL;
  common.postorder = 0;
  common.supernodal = reserve_blas_workspaces(1) ? CHOLMOD_AUTO : CHOLMOD_SIMPLICIAL;
  common.final_ll = 1;  // LDL^T would pass indefinite matrices
  cholmod_->factor = cholmod_analyze(&matrix, &common);
  cholmod_->throw_on_error();
  std::array<double, 2> idle{kIdlePivot, 0};
  const SerialBlas serial;
  cholmod_factorize_p(&matrix, idle.data(), nullptr, 0, cholmod_->factor, &common);
  cholmod_->throw_on_error();
  if (!is_definite()) return;
  // Updates work on L D L^T, column by column, and move a column that outgrows its room.
  common.grow0 = common.grow1 = 1.5;
  common.grow2 = std::size_t{4} * Size;
  cholmod_change_factor(CHOLMOD_REAL, 0, 0, 0, 1, cholmod_->factor, &common);
  cholmod_->throw_on_error();
}

template <int Size>
GrowingCholesky<Size>::~GrowingCholesky() = default;

template <int Size>
bool GrowingCholesky<Size>::is_definite() const {
  return cholmod_->factor->minor == cholmod_->factor->n;
}

template <int Size>
void GrowingCholesky<Size>::add(const Row& row) {
  Transpose transpose(&row, 1, position_);
  cholmod_sparse columns = transpose.view();
  cholmod_updown(1, &columns, cholmod_->factor, &cholmod_->common);
  cholmod_->throw_on_error();
}

// Y^T D^-1 Y for Y = L^-1 row^T, which is zero off the paths from the two ends to the root.
template <int Size>
auto GrowingCholesky<Size>::covariance(const Row& row) -> Block {
  std::array<int, 2> paths{position_[row.ends.from], position_[row.ends.to]};
  work_.block<Size, Size>(Index{paths[0]} * Size, 0) = row.on_from.transpose();
  work_.block<Size, Size>(Index{paths[1]} * Size, 0) = row.on_to.transpose();
  Block sum = Block::Zero();
  while (std::min(paths[0], paths[1]) < capacity()) {
    const int lower = std::min(paths[0], paths[1]);
    const int next = substitute_node<Size>(*cholmod_->factor, lower, work_.data(), sum);
    std::replace(paths.begin(), paths.end(), lower, next);
  }
  return sum;
}

template <int Size>
void GrowingCholesky<Size>::solve(Eigen::VectorXd& x) {
  const Index nodes = x.size() / Size;
  Eigen::VectorXd ordered = Eigen::VectorXd::Zero(capacity() * Size);
  for (Index node = 0; node < nodes; ++node) {
    ordered.segment<Size>(Index{position_[node]} * Size) = x.segment<Size>(node * Size);
  }
  cholmod_dense right{};
  right.nrow = right.nzmax = right.d = ordered.size();
  right.ncol = 1;
  right.x = ordered.data();
  right.xtype = CHOLMOD_REAL;
  right.dtype = CHOLMOD_DOUBLE;
  cholmod_dense* solution =
      cholmod_solve(CHOLMOD_LDLt, cholmod_->factor, &right, &cholmod_->common);
  cholmod_->throw_on_error();
  for (Index node = 0; node < nodes; ++node) {
    std::copy_n(static_cast<const double*>(solution->x) + Index{position_[node]} * Size, Size,
                &x[node * Size]);
  }
  cholmod_free_dense(&solution, &cholmod_->common);
}

template class GrowingCholesky<3>;
template class GrowingCholesky<6>;

}  // namespace certipose::internal
