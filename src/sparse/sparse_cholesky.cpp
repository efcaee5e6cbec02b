#include "src/sparse/sparse_cholesky.h"

#include <algorithm>
#include <atomic>

#include "src/sparse/branches.h"
#include "src/sparse/matrix_part.h"

namespace certipose::internal {
namespace {

// The positions of each branch, and then those that are left for the trunk.
std::vector<std::vector<int>> share_positions(Index nodes, const std::vector<Branch>& branches) {
  std::vector<std::vector<int>> shares(branches.size() + 1);
  std::vector<char> in_branch(nodes);
  for (std::size_t k = 0; k < branches.size(); ++k) {
    shares[k].resize(branches[k].end - branches[k].begin);
    std::iota(shares[k].begin(), shares[k].end(), branches[k].begin);
    std::fill(in_branch.begin() + branches[k].begin, in_branch.begin() + branches[k].end, 1);
  }
  for (int position = 0; position < nodes; ++position) {
    if (in_branch[position] == 0) shares.back().push_back(position);
  }
  return shares;
}

// Pairs the first `used` entries of these nodes' rows with their places in a strip.
template <Index CommonWidth, typename Given, typename Packed, typename Visit>
void visit_rows(const std::vector<int>& nodes, Index block_size, Given* x, Index width, Index used,
                Packed* strip, Index strip_width, const Visit& visit) {
  constexpr std::size_t kLookAhead = 6;
  with_width<CommonWidth>(used, [&](auto count) {
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      Given* row = x + nodes[k] * block_size * width;
      const Given* later =
          x + nodes[std::min(k + kLookAhead, nodes.size() - 1)] * block_size * width;
      for (Index r = 0; r < block_size; ++r, row += width, later += width, strip += strip_width) {
        __builtin_prefetch(later);
        for (Index column = 0; column < count; ++column) visit(row[column], strip[column]);
      }
    }
  });
}

constexpr auto kPack = [](const auto& given, auto& packed) { packed = given; };
constexpr auto kUnpack = [](auto& given, const auto& packed) { given = packed; };
constexpr auto kAddBack = [](auto& given, const auto& packed) { given += packed; };

}  // namespace

template <typename Scalar>
SparseCholesky<Scalar>::SparseCholesky(const BlockPattern& pattern, int block_size,
                                       ThreadPool& pool)
    : pattern_(pattern), block_size_(block_size), pool_(pool), first_rows_{0} {
  std::vector<std::vector<int>> shares = share_positions(
      pattern.nodes(), choose_branches(pattern.elimination(), block_size, kParts<Scalar>));
  parts_.resize(shares.size());
  pool.for_each(branches() + 1, 1, [&](Index k) {
    parts_[k] = std::make_unique<Part>(pattern, block_size, std::move(shares[k]));
  });
  for (Index k = 0; k < branches(); ++k) parts_.back()->adopt(*parts_[k]);
  const auto concurrent = static_cast<int>(std::clamp<Index>(branches(), 1, pool.threads()));
  pool.for_each(branches() + 1, 1, [&](Index k) { parts_[k]->analyse(concurrent); });
  for (const auto& part : parts_) first_rows_.push_back(first_rows_.back() + part->rows());
}

template <typename Scalar>
SparseCholesky<Scalar>::~SparseCholesky() = default;

template <typename Scalar>
bool SparseCholesky<Scalar>::factorise(const BlockMatrix<Scalar>& matrix,
                                       const Eigen::VectorXd& shift) {
  std::atomic<bool> definite(true);
  pool_.for_each(branches() + 1, 1, [&](Index k) {
    if (!definite) return;
    parts_[k]->assemble(matrix, shift);
    if (k < branches() && !parts_[k]->factorise()) definite = false;
  });
  if (!definite) return false;
  for (Index k = 0; k < branches(); ++k) parts_.back()->absorb(*parts_[k]);
  return parts_.back()->factorise();
}

// A strip holds a branch's border apart from the trunk, so that branches share no row.
template <typename Scalar>
template <typename Entry, typename Visit>
void SparseCholesky<Scalar>::pair_border_with_trunk(Index branch, Entry* strip, Index width,
                                                    const Visit& visit) const {
  const Part& part = *parts_[branch];
  visit_rows<1>(part.places_in_trunk(), block_size_, strip + first_rows_[branches()] * width, width,
                width, strip + (first_rows_[branch] + part.own_rows()) * width, width, visit);
}

template <typename Scalar>
void SparseCholesky<Scalar>::solve_strip(Scalar* x, Index width, Index used, Scalar* strip) const {
  constexpr Index kStrip = TriangularFactor<Scalar>::kWidestStrip;
  const Index padded = TriangularFactor<Scalar>::strip_width(used);
  const auto rows_of = [&](Index k) { return strip + first_rows_[k] * padded; };
  const auto exchange = [&](Index k, const auto& visit) {
    visit_rows<kStrip>(parts_[k]->own_nodes(), block_size_, x, width, used, rows_of(k), padded,
                       visit);
  };
  const auto forward = [&](Index k) {
    parts_[k]->factor().solve_forward(parts_[k]->own_rows(), rows_of(k), padded);
  };
  const auto backward = [&](Index k) {
    parts_[k]->factor().solve_backward(parts_[k]->own_rows(), rows_of(k), padded);
  };

  pool_.for_each(branches() + 1, 1, [&](Index k) {
    const Index filled = used < padded ? 0 : parts_[k]->own_rows();
    std::fill(rows_of(k) + filled * padded, rows_of(k + 1), Scalar(0));
    exchange(k, kPack);
    if (k < branches()) forward(k);
  });
  for (Index k = 0; k < branches(); ++k) pair_border_with_trunk(k, strip, padded, kAddBack);
  forward(branches());
  backward(branches());
  pool_.for_each(branches() + 1, 1, [&](Index k) {
    if (k < branches()) {
      pair_border_with_trunk(k, strip, padded, kPack);
      backward(k);
    }
    exchange(k, kUnpack);
  });
}

// The threads share out the strips of a wide array, and the branches under a narrow one.
template <typename Scalar>
void SparseCholesky<Scalar>::solve(Scalar* x, Index width) const {
  constexpr Index kStrip = TriangularFactor<Scalar>::kWidestStrip;
  const Index strips = (width + kStrip - 1) / kStrip;
  const auto work =
      static_cast<Index>(pattern_.elimination().entries) * block_size_ * block_size_ * kStrip;
  const Index lanes =
      ThreadPool::grain_for(work) > 1 ? 1 : std::min<Index>(strips, pool_.threads());
  const Index lane_size = first_rows_.back() * TriangularFactor<Scalar>::strip_width(width);
  if (strips_.size() < lanes * lane_size) strips_.resize(lanes * lane_size);

  pool_.for_each(lanes, 1, [&](Index lane) {
    for (Index first = lane * kStrip; first < width; first += lanes * kStrip) {
      solve_strip(x + first, width, std::min(kStrip, width - first),
                  strips_.data() + lane * lane_size);
    }
  });
}

template <typename Scalar>
Eigen::VectorXd SparseCholesky<Scalar>::magnitude_product(const Eigen::VectorXd& v) const {
  Eigen::VectorXd in(first_rows_.back());
  Eigen::VectorXd out = Eigen::VectorXd::Zero(in.size());
  Eigen::VectorXd product(v.size());
  for (Index k = 0; k <= branches(); ++k) {
    visit_rows<1>(parts_[k]->own_nodes(), block_size_, v.data(), 1, 1, in.data() + first_rows_[k],
                  1, kPack);
  }
  pool_.for_each(branches() + 1, 1, [&](Index k) {
    pair_border_with_trunk(k, in.data(), 1, kPack);
    parts_[k]->factor().add_magnitude_product(parts_[k]->own_rows(), in.data() + first_rows_[k],
                                              out.data() + first_rows_[k]);
  });
  for (Index k = 0; k <= branches(); ++k) {
    pair_border_with_trunk(k, out.data(), 1, kAddBack);
    visit_rows<1>(parts_[k]->own_nodes(), block_size_, product.data(), 1, 1,
                  out.data() + first_rows_[k], 1, kUnpack);
  }
  return product;
}

template class SparseCholesky<double>;
template class SparseCholesky<Complex>;

}  // namespace certipose::internal
