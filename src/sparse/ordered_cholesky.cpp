#include "src/sparse/ordered_cholesky.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <numeric>
#include <optional>

#include "src/sparse/serial_blas.h"

namespace certipose::internal {
namespace {

// Operations per entry of the factor above which BLAS calls on supernodes repay their overhead.
constexpr double kSupernodalDensity = 40;

template <typename Scalar>
constexpr int kCholmodType = kParts<Scalar> == 2 ? CHOLMOD_COMPLEX : CHOLMOD_REAL;

int* ints(void* array) { return static_cast<int*>(array); }

double density(const std::vector<int>& column_lengths) {
  double entries = 0;
  double operations = 0;
  for (const double length : column_lengths) {
    entries += length;
    operations += length * length;
  }
  return operations / std::max(1.0, entries);
}

// Writes the rows of the entries of these blocks, and returns where they end.
int* spread_rows(const int* first, const int* last, int block_size, int* rows) {
  for (; first != last; ++first, rows += block_size) {
    std::iota(rows, rows + block_size, *first * block_size);
  }
  return rows;
}

}  // namespace

template <typename Scalar>
OrderedCholesky<Scalar>::OrderedCholesky(std::vector<Ends> pairs,
                                         const std::vector<int>& column_lengths, int block_size,
                                         int concurrent)
    : pairs_(std::move(pairs)) {
  const bool supernodal =
      density(column_lengths) * block_size * kParts<Scalar> > kSupernodalDensity &&
      reserve_blas_workspaces(concurrent);
  blocks_.lower = entries_.lower = supernodal;
  factor_.block_size = block_size;
  lay_out_blocks(static_cast<Index>(column_lengths.size()));
  lay_out_entries();

  cholmod_.common.final_ll = 1;  // LDL^T would pass indefinite matrices
  cholmod_.common.grow2 = 0;
  cholmod_.common.quick_return_if_not_posdef = 1;
  cholmod_.factor = cholmod_allocate_factor(entries_.starts.size() - 1, &cholmod_.common);
  cholmod_.throw_on_error();
  int* lengths = ints(cholmod_.factor->ColCount);
  for (const int blocks : column_lengths) {
    for (int c = 0; c < block_size; ++c) *lengths++ = blocks * block_size - c;
  }
  if (supernodal) find_supernodes();
}

template <typename Scalar>
void OrderedCholesky<Scalar>::lay_out_blocks(Index nodes) {
  std::vector<int> starts(nodes + 1);
  for (const Ends& pair : pairs_) ++starts[column_of(pair)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<int> by_column(pairs_.size());
  for (int pair = static_cast<int>(pairs_.size()) - 1; pair >= 0; --pair) {
    by_column[--starts[column_of(pairs_[pair])]] = pair;
  }

  slots_.resize(pairs_.size());
  blocks_.starts.reserve(nodes + 1);
  blocks_.rows.reserve(nodes + pairs_.size());
  std::vector<int> latest(nodes, -1);  // where each row last appeared
  for (int column = 0; column < nodes; ++column) {
    const auto first = static_cast<int>(blocks_.rows.size());
    blocks_.starts.push_back(first);
    blocks_.rows.push_back(column);
    for (int k = starts[column]; k < starts[column + 1]; ++k) {
      const int row = pairs_[by_column[k]].from + pairs_[by_column[k]].to - column;
      if (latest[row] < first) {
        latest[row] = static_cast<int>(blocks_.rows.size());
        blocks_.rows.push_back(row);
      }
      slots_[by_column[k]] = latest[row] - first;
    }
  }
  blocks_.starts.push_back(static_cast<int>(blocks_.rows.size()));
}

template <typename Scalar>
void OrderedCholesky<Scalar>::lay_out_entries() {
  const int size = factor_.block_size;
  const std::size_t count = blocks_.rows.size() * size * size;
  if (count > INT_MAX) throw Error("a sparse matrix is too large to index");
  values_.resize(count);
  entries_.rows.resize(count);
  entries_.starts.reserve((blocks_.starts.size() - 1) * size + 1);
  int* next = entries_.rows.data();
  for (std::size_t column = 0; column + 1 < blocks_.starts.size(); ++column) {
    for (int c = 0; c < size; ++c) {
      entries_.starts.push_back(static_cast<int>(next - entries_.rows.data()));
      next = spread_rows(blocks_.rows.data() + blocks_.starts[column],
                         blocks_.rows.data() + blocks_.starts[column + 1], size, next);
    }
  }
  entries_.starts.push_back(static_cast<int>(count));
}

// The supernodes of the blocks are those of the entries, with every size multiplied.
template <typename Scalar>
void OrderedCholesky<Scalar>::find_supernodes() {
  const int size = factor_.block_size;
  CholmodHandle analysis;
  analysis.common.method[0].ordering = CHOLMOD_NATURAL;
  analysis.common.postorder = 0;
  analysis.common.supernodal = CHOLMOD_SUPERNODAL;
  for (std::size_t& columns : analysis.common.nrelax) columns /= size;
  cholmod_sparse pattern = blocks_.view(CHOLMOD_PATTERN, nullptr);
  analysis.factor = cholmod_analyze(&pattern, &analysis.common);
  analysis.throw_on_error();
  const cholmod_factor& small = *analysis.factor;
  if (small.xsize * size * size > INT_MAX) throw Error("a sparse factor is too large to index");

  cholmod_factor& large = *cholmod_.factor;
  large.is_super = large.is_ll = 1;
  large.nsuper = small.nsuper;
  large.ssize = small.ssize * size;
  large.xsize = small.xsize * size * size;
  large.maxesize = small.maxesize * size;
  large.maxcsize = small.maxcsize * size * size;
  const auto allocate = [&](std::size_t count) {
    void* const array = cholmod_malloc(count, sizeof(int), &cholmod_.common);
    cholmod_.throw_on_error();
    return ints(array);
  };
  const auto multiplied = [&](void* starts, int factor) {
    int* const array = allocate(small.nsuper + 1);
    for (std::size_t s = 0; s <= small.nsuper; ++s) array[s] = ints(starts)[s] * factor;
    return array;
  };
  large.super = multiplied(small.super, size);
  large.pi = multiplied(small.pi, size);
  large.px = multiplied(small.px, size * size);
  large.s = allocate(large.ssize);
  spread_rows(ints(small.s), ints(small.s) + small.ssize, size, ints(large.s));
}

template <typename Scalar>
bool OrderedCholesky<Scalar>::factorise() {
  if (values_.empty()) return true;
  cholmod_sparse matrix = entries_.view(kCholmodType<Scalar>, values_.data());
  std::optional<SerialBlas> serial;
  if (cholmod_.factor->is_super != 0) serial.emplace();
  cholmod_factorize(&matrix, cholmod_.factor, &cholmod_.common);
  cholmod_.throw_on_error();
  if (cholmod_.factor->minor < cholmod_.factor->n) return false;
  view_factor();
  // Not every LAPACK reports a NaN, but one anywhere in a row reaches that row's pivot.
  return std::all_of(factor_.columns.begin(), factor_.columns.end(), [](const auto& column) {
    return std::isfinite(std::real(*column.values)) && std::real(*column.values) > 0;
  });
}

template <typename Scalar>
void OrderedCholesky<Scalar>::view_factor() {
  const cholmod_factor& factor = *cholmod_.factor;
  const auto* const values = static_cast<const Scalar*>(factor.x);
  factor_.columns.resize(factor.n);
  if (factor.is_super == 0) {
    for (std::size_t j = 0; j < factor.n; ++j) {
      const int start = ints(factor.p)[j];
      factor_.columns[j] = {values + start, ints(factor.i) + start, ints(factor.nz)[j]};
    }
    return;
  }
  for (std::size_t s = 0; s < factor.nsuper; ++s) {
    const int first = ints(factor.super)[s];
    const int height = ints(factor.pi)[s + 1] - ints(factor.pi)[s];
    for (int c = 0; first + c < ints(factor.super)[s + 1]; ++c) {
      factor_.columns[first + c] = {values + ints(factor.px)[s] + Index{c} * (height + 1),
                                    ints(factor.s) + ints(factor.pi)[s] + c, height - c};
    }
  }
}

template class OrderedCholesky<double>;
template class OrderedCholesky<Complex>;

}  // namespace certipose::internal
