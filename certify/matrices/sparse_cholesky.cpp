#include "certify/matrices/sparse_cholesky.h"

#include <algorithm>
#include <climits>
#include <cmath>

#include "certify/matrices/cholmod_handle.h"
#include "certify/matrices/serial_blas.h"

namespace certipose::internal {
namespace {

// Operations per entry of the factor above which BLAS calls on supernodes repay their overhead.
constexpr double kSupernodalDensity = 80;

template <typename Scalar>
constexpr int kCholmodType = kParts<Scalar> == 2 ? CHOLMOD_COMPLEX : CHOLMOD_REAL;

// Pairs each row of an array with its place in a strip that is in the order of elimination.
template <typename Scalar, typename Visit>
void visit_rows(const std::vector<int>& order, Index block_size, Scalar* x, Index width,
                Scalar* strip, Index strip_width, const Visit& visit) {
  constexpr std::size_t kLookAhead = 6;
  for (std::size_t k = 0; k < order.size(); ++k) {
    Scalar* row = x + order[k] * block_size * width;
    const Scalar* later =
        x + order[std::min(k + kLookAhead, order.size() - 1)] * block_size * width;
    for (Index r = 0; r < block_size; ++r, row += width, later += width, strip += strip_width) {
      __builtin_prefetch(later);
      visit(row, strip);
    }
  }
}

}  // namespace

// The matrix is laid out already permuted, and in the triangle that CHOLMOD's chosen method reads,
// so that it makes no copy. A scalar column holds its whole diagonal block, of which CHOLMOD
// ignores the other triangle, and then one block for each neighbour in that triangle.
template <typename Scalar>
struct SparseCholesky<Scalar>::Storage {
  CholmodHandle cholmod;
  Triangle triangle;
  std::vector<Scalar> values;
  std::vector<int> slot_of_edge;
};

template <typename Scalar>
SparseCholesky<Scalar>::SparseCholesky(const BlockPattern& pattern, int block_size,
                                       ThreadPool& pool)
    : pattern_(pattern), block_size_(block_size), pool_(pool), storage_(new Storage) {
  const Elimination& plan = pattern.elimination();
  const bool supernodal =
      plan.operations * block_size * kParts<Scalar> > kSupernodalDensity * plan.entries &&
      reserve_blas_workspace();
  storage_->triangle.lower = supernodal;
  lay_out_triangle();

  CholmodHandle& cholmod = storage_->cholmod;
  cholmod.common.method[0].ordering = CHOLMOD_NATURAL;
  cholmod.common.postorder = 0;
  cholmod.common.supernodal = supernodal ? CHOLMOD_SUPERNODAL : CHOLMOD_SIMPLICIAL;
  cholmod.common.final_ll = 1;  // LDL^T would pass indefinite matrices
  cholmod.common.grow2 = 0;
  cholmod.common.quick_return_if_not_posdef = 1;
  cholmod_sparse matrix = storage_->triangle.view(kCholmodType<Scalar>, storage_->values.data());
  cholmod.factor = cholmod_analyze(&matrix, &cholmod.common);
  cholmod.throw_on_error();
  factor_.block_size = block_size;
}

template <typename Scalar>
SparseCholesky<Scalar>::~SparseCholesky() = default;

template <typename Scalar>
void SparseCholesky<Scalar>::lay_out_triangle() {
  const Elimination& plan = pattern_.elimination();
  const Index most_entries = (pattern_.nodes() + pattern_.edges()) * block_size_ * block_size_;
  if (most_entries > INT_MAX) throw Error("a sparse matrix is too large to index");
  Triangle& triangle = storage_->triangle;
  triangle.starts.reserve(pattern_.nodes() * block_size_ + 1);
  triangle.rows.reserve(most_entries);
  storage_->slot_of_edge.resize(pattern_.edges());

  std::vector<int> blocks;
  std::vector<int> slot_of_block(pattern_.nodes(), -1);
  for (int k = 0; k < pattern_.nodes(); ++k) {
    blocks.assign(1, k);
    for (const Link& link : pattern_.links(plan.order[k])) {
      const int other = plan.position[link.neighbour];
      if ((other > k) != triangle.lower) continue;
      if (slot_of_block[other] < 0) {
        slot_of_block[other] = static_cast<int>(blocks.size());
        blocks.push_back(other);
      }
      storage_->slot_of_edge[link.edge] = slot_of_block[other];
    }
    for (int column = 0; column < block_size_; ++column) {
      triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
      for (const int block : blocks) {
        for (int r = 0; r < block_size_; ++r) triangle.rows.push_back(block * block_size_ + r);
      }
    }
    for (const int block : blocks) slot_of_block[block] = -1;
  }
  triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
  storage_->values.resize(triangle.rows.size());
}

template <typename Scalar>
void SparseCholesky<Scalar>::assemble(const BlockMatrix<Scalar>& matrix,
                                      const Eigen::VectorXd& shift) {
  const Elimination& plan = pattern_.elimination();
  const Triangle& triangle = storage_->triangle;
  with_block_size<Scalar>(block_size_, [&](auto size) {
    constexpr int kSize = decltype(size)::value;
    using Slot = Eigen::Map<Small<Scalar, kSize>, 0, Eigen::OuterStride<>>;
    const Index grain = ThreadPool::grain_for((2 + pattern_.mean_degree()) * 8 * kSize * kSize);
    pool_.for_each(pattern_.nodes(), grain, [&](Index k) {
      const int node = plan.order[k];
      Scalar* const first = storage_->values.data() + triangle.starts[k * kSize];
      const Index height = triangle.starts[k * kSize + 1] - triangle.starts[k * kSize];
      std::fill_n(first, height * kSize, Scalar(0));
      Slot diagonal(first, Eigen::OuterStride<>(height));
      diagonal = matrix.template node_block<kSize>(node);
      for (int r = 0; r < kSize; ++r) {
        diagonal(r, r) = std::real(diagonal(r, r)) + shift[node * kSize + r];
      }
      for (const Link& link : pattern_.links(node)) {
        if ((plan.position[link.neighbour] > k) != triangle.lower) continue;
        Slot(first + Index{storage_->slot_of_edge[link.edge]} * kSize,
             Eigen::OuterStride<>(height)) += matrix.template link_block<kSize>(link).adjoint();
      }
    });
  });
}

template <typename Scalar>
bool SparseCholesky<Scalar>::factorise(const BlockMatrix<Scalar>& matrix,
                                       const Eigen::VectorXd& shift) {
  assemble(matrix, shift);
  CholmodHandle& cholmod = storage_->cholmod;
  cholmod_sparse view = storage_->triangle.view(kCholmodType<Scalar>, storage_->values.data());
  const SerialBlas serial;
  cholmod_factorize(&view, cholmod.factor, &cholmod.common);
  cholmod.throw_on_error();
  if (cholmod.factor->minor < cholmod.factor->n) return false;
  view_factor();
  // Not every LAPACK reports a NaN, but one anywhere in a row reaches that row's pivot.
  return std::all_of(factor_.columns.begin(), factor_.columns.end(), [](const auto& column) {
    return std::isfinite(std::real(*column.values)) && std::real(*column.values) > 0;
  });
}

template <typename Scalar>
void SparseCholesky<Scalar>::view_factor() {
  const cholmod_factor& factor = *storage_->cholmod.factor;
  const auto* const values = static_cast<const Scalar*>(factor.x);
  const auto ints = [](const void* array) { return static_cast<const int*>(array); };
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

template <typename Scalar>
void SparseCholesky<Scalar>::solve(Scalar* x, Index width) const {
  constexpr Index kStrip = TriangularFactor<Scalar>::kWidestStrip;
  const Elimination& plan = pattern_.elimination();
  const Index rows = pattern_.nodes() * block_size_;
  const Index strips = (width + kStrip - 1) / kStrip;
  const auto work = static_cast<Index>(plan.entries) * block_size_ * block_size_ * kStrip;
  const Index lanes =
      ThreadPool::grain_for(work) > 1 ? 1 : std::min<Index>(strips, pool_.threads());
  const Index lane_size = rows * factor_.strip_width(width);
  if (strips_.size() < lanes * lane_size) strips_.resize(lanes * lane_size);

  pool_.for_each(lanes, 1, [&](Index lane) {
    Scalar* const strip = strips_.data() + lane * lane_size;
    for (Index first = lane * kStrip; first < width; first += lanes * kStrip) {
      const Index used = std::min(kStrip, width - first);
      const Index padded = factor_.strip_width(used);
      if (used < padded) std::fill_n(strip, rows * padded, Scalar(0));
      with_width<kStrip>(used, [&](auto count) {
        visit_rows(plan.order, block_size_, x + first, width, strip, padded,
                   [count](const Scalar* row, Scalar* packed) {
                     for (Index k = 0; k < count; ++k) packed[k] = row[k];
                   });
        factor_.solve_strip(strip, padded);
        visit_rows(plan.order, block_size_, x + first, width, strip, padded,
                   [count](Scalar* row, const Scalar* packed) {
                     for (Index k = 0; k < count; ++k) row[k] = packed[k];
                   });
      });
    }
  });
}

template <typename Scalar>
Eigen::VectorXd SparseCholesky<Scalar>::magnitude_product(const Eigen::VectorXd& v) const {
  const Elimination& plan = pattern_.elimination();
  const auto permuted = [&](const Eigen::VectorXd& source, const std::vector<int>& nodes) {
    Eigen::VectorXd target(source.size());
    for (Index row = 0; row < source.size(); ++row) {
      target[row] = source[Index{nodes[row / block_size_]} * block_size_ + row % block_size_];
    }
    return target;
  };
  return permuted(factor_.magnitude_product(permuted(v, plan.order)), plan.position);
}

template class SparseCholesky<double>;
template class SparseCholesky<Complex>;

}  // namespace certipose::internal
