#include "src/sparse/growing_cholesky.h"

#include <algorithm>
#include <cmath>

#include "certipose/error.h"
#include "src/sparse/sparse_cholesky.h"
#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

// The diagonal of L at a node that has no row yet.
constexpr double kIdleRoot = 1e-30;

// sum += a^T b
template <int Size, typename Sum>
void add_gram(const Small<double, Size>& a, const Small<double, Size>& b, Sum&& sum) {
  sum += a.transpose().lazyProduct(b);
}

template <int Size, typename Row>
BlockMatrix<double> normal_matrix(const BlockPattern& pattern, const std::vector<Row>& rows) {
  BlockMatrix<double> matrix(pattern, Fixed<Size>());
  for (const Row& row : rows) {
    const Ends ends = row.ends;
    add_gram<Size>(row.on_to, row.on_to, matrix.node_block<Size>(ends.to));
    if (ends.from == ends.to) continue;
    add_gram<Size>(row.on_from, row.on_from, matrix.node_block<Size>(ends.from));
    const bool by_from = pattern.links(ends.from).size() < pattern.links(ends.to).size();
    const Slice<Link> links = pattern.links(by_from ? ends.from : ends.to);
    const Link* const link = std::find_if(links.begin(), links.end(), [&](const Link& each) {
      return each.neighbour == (by_from ? ends.to : ends.from);
    });
    if (link == links.end()) throw Error("a row of the Jacobian is not in its pattern");
    const bool along = link->outgoing == by_from;
    add_gram<Size>(along ? row.on_from : row.on_to, along ? row.on_to : row.on_from,
                   matrix.edge_block<Size>(link->edge));
  }
  return matrix;
}

// Householder reflections Q for which [L W] Q = [L' 0], with L and L' lower triangular. Writes L'
// over L, and -Q as four blocks: those that make L' from L and from W, then those that make the new
// W.
template <int Size>
void find_reflections(double* lower, const double* w, double (&minus_q)[4][Size * Size]) {
  constexpr int kRows = 3 * Size;
  double columns[2 * Size][kRows] = {};  // of [L W], and under it of -I
  for (int c = 0; c < Size; ++c) {
    for (int r = c; r < Size; ++r) columns[c][r] = lower[r * Size + c];
    for (int r = 0; r < Size; ++r) columns[Size + c][r] = w[r * Size + c];
    columns[c][Size + c] = columns[Size + c][2 * Size + c] = -1;
  }
  for (int c = 0; c < Size; ++c) {
    const double pivot = columns[c][c];
    double normal[Size];
    double square = pivot * pivot;
    for (int k = 0; k < Size; ++k) {
      normal[k] = columns[Size + k][c];
      square += normal[k] * normal[k];
    }
    const double length = std::copysign(std::sqrt(square), pivot);
    const double head = pivot + length;
    const double scale = 1 / (length * head);
#pragma omp simd
    for (int r = 0; r < kRows; ++r) {
      double along = head * columns[c][r];
#pragma GCC unroll 6
      for (int k = 0; k < Size; ++k) along += normal[k] * columns[Size + k][r];
      along *= scale;
      columns[c][r] -= head * along;
#pragma GCC unroll 6
      for (int k = 0; k < Size; ++k) columns[Size + k][r] -= normal[k] * along;
    }
  }
  for (int r = 0; r < Size; ++r) {
    for (int c = 0; c < Size; ++c) {
      lower[r * Size + c] = c <= r ? columns[c][r] : 0;
      for (int b = 0; b < 4; ++b)
        minus_q[b][r * Size + c] = columns[b / 2 * Size + c][(1 + b % 2) * Size + r];
    }
  }
}

// Takes the first block of W into a column of L, and leaves in `work` what later columns must take.
template <int Size, typename Column>
CERTIPOSE_KERNEL void reflect_column(Column& column, double* work) {
  double minus_q[4][Size * Size];
  double* const own = work + Index{column[0].row} * Size * Size;
  find_reflections<Size>(column[0].values.data(), own, minus_q);
  std::fill_n(own, Size * Size, 0.0);
  for (std::size_t i = 1; i < column.size(); ++i) {
    double* const blocks[2] = {column[i].values.data(), work + Index{column[i].row} * Size * Size};
    Tile<double, Size, Size> tiles[2];
#pragma GCC unroll 2
    for (int t = 0; t < 2; ++t) {
      for (int b = 0; b < 2; ++b) tiles[t].subtract_product(blocks[b], Size, minus_q[2 * t + b]);
    }
    tiles[0].store(blocks[0]);
    tiles[1].store(blocks[1]);
  }
}

// One column's part of x = L^-1 x.
template <int Size, int Width, typename Column>
CERTIPOSE_KERNEL void substitute_column(const Column& column, double* x) {
  double* const own = x + Index{column[0].row} * Size * Width;
  Tile<double, Size, Width> solved(own);
  solved.solve(column[0].values.data(), Size);
  solved.store(own);
  for (std::size_t i = 1; i < column.size(); ++i) {
    double* const row = x + Index{column[i].row} * Size * Width;
    Tile<double, Size, Width> tile(row);
    tile.subtract_product(column[i].values.data(), Size, own);
    tile.store(row);
  }
}

// One column's part of x = L^-T x.
template <int Size, typename Column>
CERTIPOSE_KERNEL void substitute_column_back(const Column& column, double* x) {
  double* const own = x + Index{column[0].row} * Size;
  Tile<double, Size, 1> tile(own);
  for (std::size_t i = 1; i < column.size(); ++i) {
    tile.template subtract_product<true>(column[i].values.data(), Size,
                                         x + Index{column[i].row} * Size);
  }
  tile.template solve<true>(column[0].values.data(), Size);
  tile.store(own);
}

}  // namespace

template <int Size>
GrowingCholesky<Size>::GrowingCholesky(const BlockPattern& pattern, const std::vector<Row>& rows,
                                       int spare)
    : position_(pattern.elimination().position) {
  ThreadPool pool(1);
  SparseCholesky<double> cholesky(pattern, Fixed<Size>(), pool);
  definite_ =
      cholesky.factorise(normal_matrix<Size>(pattern, rows),
                         Eigen::VectorXd::Constant(pattern.nodes() * Size, kIdleRoot * kIdleRoot));
  if (!definite_) return;

  columns_.resize(pattern.nodes() + spare);
  const Supernodes& layout = pattern.elimination().supernodes;
  for (const Supernode& node : layout.list) {
    const Index stride = Index{node.width} * Size;
    for (int j = 0; j < node.width; ++j) {
      Column& column = columns_[node.first + j];
      column.resize(node.height - j);
      for (int i = j; i < node.height; ++i) {
        column[i - j].row = layout.rows[node.first_row + i];
        Tile<double, Size, Size>(cholesky.values(node) + (i * stride + j) * Size, stride)
            .store(column[i - j].values.data());
      }
    }
  }
  for (auto k = static_cast<int>(pattern.nodes()); k < pattern.nodes() + spare; ++k) {
    position_.push_back(k);
    columns_[k].push_back({k, {}});
    for (int r = 0; r < Size; ++r) columns_[k][0].values[r * (Size + 1)] = kIdleRoot;
  }
  work_.resize(capacity() * Size * Size);
}

template <int Size>
std::array<int, 2> GrowingCholesky<Size>::load(const Row& row) {
  const int from = position_[row.ends.from];
  const int to = position_[row.ends.to];
  // A block by columns is its transpose by rows.
  std::copy_n(row.on_from.data(), Size * Size, &work_[Index{from} * Size * Size]);
  std::copy_n(row.on_to.data(), Size * Size, &work_[Index{to} * Size * Size]);
  return {std::min(from, to), std::max(from, to)};
}

// [L W] has the Gram matrix that is wanted, for W = row^T. Reflections clear W, block by block.
// Each column on the way gains the rows that W has by then, and W gains the column's.
template <int Size>
void GrowingCholesky<Size>::add(const Row& row) {
  const std::array<int, 2> ends = load(row);
  std::vector<int> rows(ends.begin(), ends.begin() + (ends[0] == ends[1] ? 1 : 2));
  while (!rows.empty()) {
    Column& column = columns_[rows[0]];
    std::size_t i = 0;
    for (const int needed : rows) {
      while (i < column.size() && column[i].row < needed) ++i;
      if (i == column.size() || column[i].row > needed)
        column.insert(column.begin() + i, {needed, {}});
    }
    reflect_column<Size>(column, work_.data());
    rows.resize(column.size() - 1);
    for (i = 1; i < column.size(); ++i) rows[i - 1] = column[i].row;
  }
}

// Y^T Y for Y = L^-1 row^T, which is zero off the paths from the two ends to the root.
template <int Size>
auto GrowingCholesky<Size>::covariance(const Row& row) -> Block {
  std::array<int, 2> paths = load(row);
  Block sum = Block::Zero();
  while (std::min(paths[0], paths[1]) < capacity()) {
    const int lower = std::min(paths[0], paths[1]);
    const Column& column = columns_[lower];
    substitute_column<Size, Size>(column, work_.data());
    Eigen::Map<Block> transpose(&work_[Index{lower} * Size * Size]);
    sum += transpose.lazyProduct(transpose.transpose());
    transpose.setZero();
    const int next = column.size() > 1 ? column[1].row : static_cast<int>(capacity());
    std::replace(paths.begin(), paths.end(), lower, next);
  }
  return sum;
}

template <int Size>
void GrowingCholesky<Size>::solve(Eigen::VectorXd& x) {
  const Index nodes = x.size() / Size;
  std::vector<double> ordered(capacity() * Size);
  for (Index node = 0; node < nodes; ++node) {
    std::copy_n(&x[node * Size], Size, &ordered[Index{position_[node]} * Size]);
  }
  for (const Column& column : columns_) substitute_column<Size, 1>(column, ordered.data());
  for (Index k = capacity() - 1; k >= 0; --k)
    substitute_column_back<Size>(columns_[k], ordered.data());
  for (Index node = 0; node < nodes; ++node) {
    std::copy_n(&ordered[Index{position_[node]} * Size], Size, &x[node * Size]);
  }
}

template class GrowingCholesky<3>;
template class GrowingCholesky<6>;

}  // namespace certipose::internal
