#include "src/sparse/matrix_part.h"

#include <algorithm>
#include <cmath>

namespace certipose::internal {
namespace {

constexpr int kPivotExponent = 64;

// Not a number unless the entry is positive, as it is in any matrix that has a factor.
double border_pivot(double entry) {
  if (!(entry > 0) || std::isinf(entry)) return std::nan("");
  return std::ldexp(1.0, std::ilogb(entry) / 2 + kPivotExponent);
}

}  // namespace

template <typename Scalar>
MatrixPart<Scalar>::MatrixPart(const BlockPattern& pattern, int block_size,
                               std::vector<int> positions)
    : pattern_(pattern),
      block_size_(block_size),
      own_(static_cast<Index>(positions.size())),
      positions_(std::move(positions)) {
  const Elimination& plan = pattern.elimination();
  std::vector<int> border;
  own_nodes_.reserve(own_);
  for (const int position : positions_) {
    own_nodes_.push_back(plan.order[position]);
    for (const Link& link : pattern.links(plan.order[position])) {
      const int other = plan.position[link.neighbour];
      if (other < position) continue;
      edges_.push_back(link.edge);
      pairs_.push_back(link.outgoing ? Ends{position, other} : Ends{other, position});
      if (other > positions_.back()) border.push_back(other);
    }
  }
  std::sort(border.begin(), border.end());
  positions_.insert(positions_.end(), border.begin(), std::unique(border.begin(), border.end()));
  for (Ends& pair : pairs_) pair = {place_of(pair.from), place_of(pair.to)};
}

template <typename Scalar>
int MatrixPart<Scalar>::place_of(int position) const {
  const int offset = position - positions_.front();  // right at once within a branch
  if (offset < own_ && positions_[offset] == position) return offset;
  return static_cast<int>(std::lower_bound(positions_.begin(), positions_.end(), position) -
                          positions_.begin());
}

template <typename Scalar>
void MatrixPart<Scalar>::adopt(MatrixPart& branch) {
  std::vector<int>& places = branch.places_in_trunk_;
  for (std::size_t k = branch.own_; k < branch.positions_.size(); ++k) {
    places.push_back(place_of(branch.positions_[k]));
  }
  branch.first_pair_in_trunk_ = static_cast<Index>(pairs_.size());
  for (std::size_t column = 0; column < places.size(); ++column) {
    for (std::size_t row = column + 1; row < places.size(); ++row) {
      pairs_.push_back({places[row], places[column]});
    }
  }
}

template <typename Scalar>
void MatrixPart<Scalar>::analyse(int concurrent) {
  const auto nodes = static_cast<int>(positions_.size());
  std::vector<int> lengths(nodes);
  for (int k = 0; k < nodes; ++k) {
    lengths[k] = k < own_ ? pattern_.elimination().column_lengths[positions_[k]] : nodes - k;
  }
  cholesky_.emplace(std::move(pairs_), lengths, block_size_, concurrent);
}

template <typename Scalar>
void MatrixPart<Scalar>::assemble(const BlockMatrix<Scalar>& matrix, const Eigen::VectorXd& shift) {
  const std::vector<int>& order = pattern_.elimination().order;
  cholesky_->set_zero();
  border_pivots_.resize(rows() - own_rows());
  with_block_size<Scalar>(block_size_, [&](auto size) {
    constexpr int kSize = decltype(size)::value;
    for (Index k = 0; k < static_cast<Index>(positions_.size()); ++k) {
      const Index node = order[positions_[k]];
      const auto given = matrix.template node_block<kSize>(node);
      auto block = cholesky_->template node_block<kSize>(k);
      if (k < own_) block = given;
      for (int r = 0; r < kSize; ++r) {
        double entry = std::real(given(r, r)) + shift[node * kSize + r];
        if (k >= own_) {
          const double pivot = border_pivots_[(k - own_) * kSize + r] = border_pivot(entry);
          entry = pivot * pivot;
        }
        block(r, r) = entry;
      }
    }
    for (Index pair = 0; pair < static_cast<Index>(edges_.size()); ++pair) {
      cholesky_->template add_to_pair<kSize>(pair, matrix.template edge_block<kSize>(edges_[pair]));
    }
  });
}

template <typename Scalar>
bool MatrixPart<Scalar>::factorise() {
  if (!border_pivots_.allFinite() || !cholesky_->factorise()) return false;
  if (rows() == own_rows()) return true;
  const auto& columns = factor().columns;
  // A pivot that has moved has met a U_jj far above A_jj.
  for (Index row = own_rows(); row < rows(); ++row) {
    if (*columns[row].values != border_pivots_[row - own_rows()]) return false;
  }
  border_squares_.setZero(border_pivots_.size());
  for (Index j = 0; j < own_rows(); ++j) {
    for (int p = columns[j].length - 1; columns[j].rows[p] >= own_rows(); --p) {
      const Scalar entry = columns[j].values[p];
      border_squares_[columns[j].rows[p] - own_rows()] += std::real(times(entry, conjugate(entry)));
    }
  }
  return true;
}

// A block of -U, on the diagonal or below it.
template <typename Scalar>
template <int Size>
Small<Scalar, Size> MatrixPart<Scalar>::border_update(Index row, Index column) const {
  Small<Scalar, Size> block;
  for (int c = 0; c < Size; ++c) {
    const Index j = column * Size + c;
    const Scalar* const below = factor().columns[own_rows() + j].values;
    for (int r = row == column ? c + 1 : 0; r < Size; ++r) {
      block(r, c) = below[row * Size + r - j] * border_pivots_[j];
      if (row == column) block(c, r) = conjugate(block(r, c));
    }
    if (row == column) block(c, c) = -border_squares_[j];
  }
  return block;
}

template <typename Scalar>
void MatrixPart<Scalar>::absorb(const MatrixPart& branch) {
  const std::vector<int>& places = branch.places_in_trunk_;
  const auto count = static_cast<Index>(places.size());
  with_block_size<Scalar>(block_size_, [&](auto size) {
    constexpr int kSize = decltype(size)::value;
    Index pair = branch.first_pair_in_trunk_;
    for (Index column = 0; column < count; ++column) {
      cholesky_->template node_block<kSize>(places[column]) +=
          branch.template border_update<kSize>(column, column);
      for (Index row = column + 1; row < count; ++row) {
        cholesky_->template add_to_pair<kSize>(pair++,
                                               branch.template border_update<kSize>(row, column));
      }
    }
  });
}

template class MatrixPart<double>;
template class MatrixPart<Complex>;

}  // namespace certipose::internal
