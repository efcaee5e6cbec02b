#include "src/sparse/bayes_tree.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace certipose::internal {
namespace {

// So many of the nodes that were raised last are ordered last.
constexpr std::size_t kRecentNodes = 48;

// Growth at one end leaves a chain of cliques. One that a query finds this long is ordered anew.
constexpr int kLongestPath = 256;

// A pivot under this share of its node's stiffness is rounding, as at the end of a very long chain.
// It bears no load, and is raised to the second share.
constexpr double kLostPivot = 1e-14;
constexpr double kRaisedPivot = 1e-10;

// The layout of a clique's values.
template <int Size>
struct Front {
  Index height;

  [[nodiscard]] Index width(Index block) const { return (height - block) * Size + 1; }
  [[nodiscard]] Index start(Index block) const {
    return Size * (block * (height * Size + 1) - Size * (block * (block - 1) / 2));
  }
  [[nodiscard]] Index at(Index block, Index column) const {
    return start(block) + (column - block) * Size;
  }
  // Where a scalar row would begin if it had all its columns.
  [[nodiscard]] Index row(Index i) const { return at(i / Size, 0) + i % Size * width(i / Size); }
};

// target -= sum over `Depth` rows of (the row's first Size entries)^T (the row).
template <int Size, int Depth>
inline void subtract_rows(const double* const (&rows)[Depth], double* target, Index width) {
  double heads[Depth][Size];
  for (int k = 0; k < Depth; ++k) std::copy_n(rows[k], Size, heads[k]);
#pragma omp simd
  for (Index c = 0; c < width; ++c) {
    double column[Depth];
#pragma GCC unroll 6
    for (int k = 0; k < Depth; ++k) column[k] = rows[k][c];
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) {
      double sum = target[r * width + c];
#pragma GCC unroll 6
      for (int k = 0; k < Depth; ++k) sum -= heads[k][r] * column[k];
      target[r * width + c] = sum;
    }
  }
}

// Turns a block row of the normal equations into one of the factor.
template <int Size>
inline void take_pivot(double* rows, Index width, const double* scale) {
  for (int r = 0; r < Size; ++r) {
    double* const row = rows + r * width;
    if (row[r] <= kLostPivot * scale[r]) row[r] = std::max(-row[r], kRaisedPivot * scale[r]);
    const double inverse = 1 / std::sqrt(row[r]);
#pragma omp simd
    for (Index c = 0; c < width; ++c) row[c] *= inverse;
    for (int below = r + 1; below < Size; ++below) {
      double* const other = rows + below * width;
      const double factor = row[below];
#pragma omp simd
      for (Index c = 0; c < width; ++c) other[c] -= factor * row[c];
    }
  }
}

// Left-looking, in panels of pivots that stay in the cache.
template <int Size>
CERTIPOSE_KERNEL void eliminate_pivots(Front<Size> front, Index pivots, const double* scales,
                                       double* values) {
  constexpr Index kPanel = 48 / Size;
  constexpr Index kTogether = 6 / Size;
  for (Index first = 0; first < pivots; first += kPanel) {
    const Index last = std::min(pivots, first + kPanel);
    for (Index block = first; block < front.height; ++block) {
      double* const target = values + front.start(block);
      const Index width = front.width(block);
      const Index end = std::min(block, last);
      const auto row_of = [&](Index pivot, int k) {
        return values + front.at(pivot, block) + k * front.width(pivot);
      };
      Index pivot = first;
      for (; pivot + kTogether <= end; pivot += kTogether) {
        const double* rows[6];
        for (int k = 0; k < 6; ++k) rows[k] = row_of(pivot + k / Size, k % Size);
        subtract_rows<Size>(rows, target, width);
      }
      if (pivot < end) {
        const double* rows[Size];
        for (int k = 0; k < Size; ++k) rows[k] = row_of(pivot, k);
        subtract_rows<Size>(rows, target, width);
      }
      if (block < last) take_pivot<Size>(target, width, scales + block * Size);
    }
  }
}

// Adds a child's Schur complement, whose blocks lie at `places` in the parent.
template <int Size>
CERTIPOSE_KERNEL void extend_add(Front<Size> child, const double* source, const int* places,
                                 Front<Size> parent, double* target) {
  for (Index i = 0; i < child.height; ++i) {
    const double* const rows = source + child.start(i);
    const Index width = child.width(i);
    const Index own_width = parent.width(places[i]);
    double* const own = target + parent.start(places[i]);
    for (int r = 0; r < Size; ++r) own[(r + 1) * own_width - 1] += rows[(r + 1) * width - 1];
    for (Index j = i; j < child.height; ++j) {
      const double* __restrict const block = rows + (j - i) * Size;
      if (places[j] >= places[i]) {
        double* __restrict const sum = own + Index{places[j] - places[i]} * Size;
        for (int r = 0; r < Size; ++r) {
          for (int c = 0; c < Size; ++c) sum[r * own_width + c] += block[r * width + c];
        }
        continue;
      }
      double* __restrict const sum = target + parent.at(places[j], places[i]);
      const Index stride = parent.width(places[j]);
      for (int r = 0; r < Size; ++r) {
        for (int c = 0; c < Size; ++c) sum[c * stride + r] += block[r * width + c];
      }
    }
  }
}

// Finds the pivots' part of x from the separator's.
template <int Size>
CERTIPOSE_KERNEL void substitute_back(Front<Size> front, Index pivots, const double* values,
                                      double* x) {
  for (Index block = pivots - 1; block >= 0; --block) {
    const Index width = front.width(block);
    double* const own = x + block * Size;
    for (int r = Size - 1; r >= 0; --r) {
      const double* const row = values + front.start(block) + r * width;
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (Index c = r + 1; c < width - 1; ++c) sum += row[c] * own[c];
      own[r] = (row[width - 1] - sum) / row[r];
    }
  }
}

// The clique's part of y = R^-T y, for Size vectors that each cover the clique.
template <int Size>
CERTIPOSE_KERNEL void substitute_forward(Front<Size> front, Index pivots, const double* values,
                                         double* y) {
  const Index length = front.height * Size;
  for (Index block = 0; block < pivots; ++block) {
    const Index width = front.width(block);
    const double* const rows = values + front.start(block);
    double* const own = y + block * Size;
    double solved[Size][Size];
    for (int v = 0; v < Size; ++v) {
      for (int r = 0; r < Size; ++r) {
        double sum = own[v * length + r];
        for (int k = 0; k < r; ++k) sum -= rows[k * width + r] * solved[v][k];
        own[v * length + r] = solved[v][r] = sum / rows[r * width + r];
      }
    }
#pragma omp simd
    for (Index c = Size; c < width - 1; ++c) {
#pragma GCC unroll 6
      for (int v = 0; v < Size; ++v) {
        double sum = own[v * length + c];
#pragma GCC unroll 6
        for (int k = 0; k < Size; ++k) sum -= solved[v][k] * rows[k * width + c];
        own[v * length + c] = sum;
      }
    }
  }
}

// Extends the covariance of a clique's separator, at the end of a dense matrix over the whole
// clique, to its pivots. Row i of R S = R^-T is zero right of the diagonal.
template <int Size>
CERTIPOSE_KERNEL void invert_pivots(Front<Size> front, Index pivots, const double* values,
                                    double* inverse) {
  const Index length = front.height * Size;
  for (Index i = pivots * Size - 1; i >= 0; --i) {
    const double* const factor = values + front.row(i);
    double* __restrict const own = inverse + i * length;
    for (Index k = i + 1; k < length; ++k) {
      const double share = -factor[k] / factor[i];
      const double* __restrict const other = inverse + k * length;
#pragma omp simd
      for (Index j = i + 1; j < length; ++j) own[j] += share * other[j];
    }
    own[i] = 1 / factor[i];
    for (Index k = i + 1; k < length; ++k) {
      own[i] -= factor[k] * own[k];
      inverse[k * length + i] = own[k];
    }
    own[i] /= factor[i];
  }
}

template <int Size, typename Clique>
Front<Size> front_of(const Clique& clique) {
  return {static_cast<Index>(clique.nodes.size())};
}

template <typename Clique>
Slice<int> separator_of(const Clique& clique) {
  return {clique.nodes.data() + clique.pivots, clique.nodes.data() + clique.nodes.size()};
}

}  // namespace

template <int Size>
auto BayesTree<Size>::node_at(int node) -> Node& {
  if (node >= static_cast<int>(nodes_.size())) nodes_.resize(node + 1);
  return nodes_[node];
}

template <int Size>
void BayesTree<Size>::undo_from(int clique) {
  for (; clique != kNone && !cliques_[clique].undone; clique = cliques_[clique].parent) {
    cliques_[clique].undone = true;
    undone_.push_back(clique);
  }
}

template <int Size>
void BayesTree<Size>::set_row(int number, const Row& row) {
  if (number >= static_cast<int>(rows_.size())) rows_.resize(number + 1);
  remove_row(number);
  rows_[number].row = row;
  for (int end = 0; end < 2; ++end) {
    if (row.nodes[end] == kNone) continue;
    Node& node = node_at(row.nodes[end]);
    ++node.rows;
    for (int k = 0; k < Size; ++k)
      node.scale[k] = std::max(node.scale[k], row.slopes[end].col(k).squaredNorm());
    undo_from(node.clique);
  }
  if (!std::exchange(rows_[number].waiting, true)) waiting_.push_back(number);
}

template <int Size>
void BayesTree<Size>::remove_row(int number) {
  if (number >= static_cast<int>(rows_.size())) return;
  undo_from(std::exchange(rows_[number].clique, kNone));
  for (int& node : rows_[number].row.nodes) {
    if (node != kNone && --nodes_[node].rows == 0) nodes_[node].scale.setZero();
    node = kNone;
  }
}

template <int Size>
void BayesTree<Size>::set_tolerance(int node, const Vector& tolerance) {
  node_at(node).tolerance = tolerance;
}

template <int Size>
void BayesTree<Size>::reset(int node) {
  node_at(node).solution.setZero();
  nodes_[node].passed.setZero();
}

template <int Size>
void BayesTree<Size>::raise(int node) {
  undo_from(node_at(node).clique);
  if (!std::exchange(nodes_[node].raised, true)) raised_.push_back(node);
}

template <int Size>
double BayesTree<Size>::cost_above(int node) const {
  if (node >= static_cast<int>(nodes_.size())) return 0;
  double cost = 0;
  for (int c = nodes_[node].clique; c != kNone && !cliques_[c].undone; c = cliques_[c].parent) {
    const auto height = static_cast<double>(cliques_[c].nodes.size());
    const double rest = height - cliques_[c].pivots;
    cost += (height * height * height - rest * rest * rest) / 6 + height * height;
  }
  return cost;
}

// Dissolves the undone cliques. Their rows wait again, and their other children are orphans.
template <int Size>
void BayesTree<Size>::list_top(std::vector<int>& top, std::vector<int>& orphans) {
  const auto enter = [&](int node) {
    if (node == kNone || nodes_[node].local != kNone || nodes_[node].rows == 0) return;
    nodes_[node].local = static_cast<int>(top.size());
    top.push_back(node);
  };
  for (const int c : undone_) {
    const Clique& clique = cliques_[c];
    for (int k = 0; k < clique.pivots; ++k) {
      nodes_[clique.nodes[k]].clique = kNone;
      enter(clique.nodes[k]);
    }
    for (const int child : clique.children) {
      if (!cliques_[child].undone) orphans.push_back(child);
    }
    for (const int r : clique.rows) {
      if (rows_[r].clique == c && !std::exchange(rows_[r].waiting, true)) waiting_.push_back(r);
    }
  }
  for (const int c : undone_) cliques_.release(c);
  undone_.clear();
  const auto is_empty = [&](int r) {
    rows_[r].waiting = false;
    return rows_[r].row.nodes[0] == kNone && rows_[r].row.nodes[1] == kNone;
  };
  waiting_.erase(std::remove_if(waiting_.begin(), waiting_.end(), is_empty), waiting_.end());
  for (const int r : waiting_) {
    for (const int node : rows_[r].row.nodes) enter(node);
  }
}

template <int Size>
bool BayesTree<Size>::refactor(std::vector<int>& moved) {
  const auto is_raised = [&](int node) { return nodes_[node].raised; };
  recent_.erase(std::remove_if(recent_.begin(), recent_.end(), is_raised), recent_.end());
  for (const int node : raised_) {
    nodes_[node].raised = false;
    recent_.push_back(node);
  }
  raised_.clear();
  recent_.erase(recent_.begin(), recent_.end() - std::min(recent_.size(), kRecentNodes));
  if (undone_.empty() && waiting_.empty()) return true;
  for (const int node : std::exchange(deep_, {kNone, kNone})) {
    if (node != kNone) undo_from(nodes_[node].clique);
  }

  std::vector<int> top;
  std::vector<int> orphans;
  list_top(top, orphans);
  Elements elements;
  std::vector<int> sources;  // of each element: a clique, or the complement of a row's number
  for (const int r : waiting_) {
    for (const int node : rows_[r].row.nodes) {
      if (node != kNone) elements.nodes.push_back(nodes_[node].local);
    }
    elements.close();
    sources.push_back(~r);
  }
  waiting_.clear();
  for (const int c : orphans) {
    for (const int node : separator_of(cliques_[c])) elements.nodes.push_back(nodes_[node].local);
    elements.close();
    sources.push_back(c);
  }
  std::vector<char> last(top.size());
  for (const int node : recent_) {
    if (nodes_[node].local != kNone) last[nodes_[node].local] = 1;
  }

  ++version_;
  const long long first_new = order_ + 1;
  std::vector<int> roots;
  for (const PlannedClique& planned : order_cliques(std::move(elements), std::move(last))) {
    sources.push_back(planned.pivots.empty() ? kNone : make_clique(planned, top, sources));
    if (!planned.pivots.empty() && planned.separator.empty()) roots.push_back(sources.back());
  }
  for (const int node : top) nodes_[node].local = kNone;
  solve_down(std::move(roots), first_new, moved);
  return std::all_of(top.begin(), top.end(),
                     [&](int node) { return std::isfinite(nodes_[node].solution.sum()); });
}

template <int Size>
int BayesTree<Size>::make_clique(const PlannedClique& planned, const std::vector<int>& top,
                                 const std::vector<int>& sources) {
  const int number = cliques_.add({});
  Clique& clique = cliques_[number];
  clique.order = ++order_;
  clique.pivots = static_cast<int>(planned.pivots.size());
  clique.nodes.reserve(planned.pivots.size() + planned.separator.size());
  for (const int u : planned.pivots) {
    nodes_[top[u]].clique = number;
    clique.nodes.push_back(top[u]);
  }
  for (const int u : planned.separator) clique.nodes.push_back(top[u]);
  for (const int element : planned.elements) {
    const int source = sources[element];
    (source < 0 ? rows_[~source].clique : cliques_[source].parent) = number;
    (source < 0 ? clique.rows : clique.children).push_back(source < 0 ? ~source : source);
  }
  assemble(clique);
  work_.resize(clique.pivots * Size);
  for (int k = 0; k < clique.pivots; ++k)
    std::copy_n(nodes_[clique.nodes[k]].scale.data(), Size, &work_[k * Size]);
  eliminate_pivots<Size>(front_of<Size>(clique), clique.pivots, work_.data(), clique.values.data());
  return number;
}

template <int Size>
void BayesTree<Size>::assemble(Clique& clique) {
  const Front<Size> front = front_of<Size>(clique);
  clique.values.resize(front.start(front.height));
  double* const values = clique.values.data();
  for (int k = 0; k < front.height; ++k) nodes_[clique.nodes[k]].local = k;
  for (const int number : clique.rows) {
    const Row& row = rows_[number].row;
    for (int a = 0; a < 2; ++a) {
      if (row.nodes[a] == kNone) continue;
      const Index block = nodes_[row.nodes[a]].local;
      const Index width = front.width(block);
      for (int r = 0; r < Size; ++r)
        values[front.start(block) + (r + 1) * width - 1] -= row.slopes[a].col(r).dot(row.residual);
      for (int b = 0; b < 2; ++b) {
        if (row.nodes[b] == kNone || nodes_[row.nodes[b]].local < block) continue;
        double* const sum = values + front.at(block, nodes_[row.nodes[b]].local);
        for (int r = 0; r < Size; ++r) {
          for (int c = 0; c < Size; ++c)
            sum[r * width + c] += row.slopes[a].col(r).dot(row.slopes[b].col(c));
        }
      }
    }
  }
  for (const int c : clique.children) {
    const Clique& child = cliques_[c];
    places_.clear();
    for (const int node : separator_of(child)) places_.push_back(nodes_[node].local);
    extend_add<Size>({separator_of(child).size()},
                     child.values.data() + front_of<Size>(child).start(child.pivots),
                     places_.data(), front, values);
  }
}

template <int Size>
void BayesTree<Size>::solve_clique(Clique& clique) {
  if (std::exchange(clique.solved, version_) == version_) return;
  const Front<Size> front = front_of<Size>(clique);
  work_.resize(front.height * Size);
  for (Index k = clique.pivots; k < front.height; ++k)
    std::copy_n(nodes_[clique.nodes[k]].solution.data(), Size, &work_[k * Size]);
  substitute_back<Size>(front, clique.pivots, clique.values.data(), work_.data());
  for (Index k = 0; k < clique.pivots; ++k)
    std::copy_n(&work_[k * Size], Size, nodes_[clique.nodes[k]].solution.data());
}

// A clique is solved if its order is at least `first_new`, or if its separator has moved.
template <int Size>
void BayesTree<Size>::solve_down(std::vector<int> pending, long long first_new,
                                 std::vector<int>& moved) {
  const std::size_t first_moved = moved.size();
  while (!pending.empty()) {
    Clique& clique = cliques_[pending.back()];
    pending.pop_back();
    solve_clique(clique);
    for (int k = 0; k < clique.pivots; ++k) {
      Node& node = nodes_[clique.nodes[k]];
      for (int i = 0; i < Size; ++i)
        node.moved |= std::abs(node.solution[i] - node.passed[i]) > node.tolerance[i];
      if (!node.moved) continue;
      node.passed = node.solution;
      moved.push_back(clique.nodes[k]);
    }
    for (const int c : clique.children) {
      const Slice<int> separator = separator_of(cliques_[c]);
      const auto has_moved = [&](int node) { return nodes_[node].moved; };
      if (cliques_[c].order >= first_new ||
          std::any_of(separator.begin(), separator.end(), has_moved))
        pending.push_back(c);
    }
  }
  for (std::size_t k = first_moved; k < moved.size(); ++k) nodes_[moved[k]].moved = false;
}

template <int Size>
void BayesTree<Size>::solve_all(std::vector<int>& moved) {
  std::vector<int> roots;
  for (int c = 0; c < cliques_.size(); ++c) {
    if (cliques_[c].pivots > 0 && cliques_[c].parent == kNone) roots.push_back(c);
  }
  solve_down(std::move(roots), 0, moved);
}

template <int Size>
auto BayesTree<Size>::solution(int node) const -> Vector {
  if (node >= static_cast<int>(nodes_.size())) return Vector::Zero();
  return nodes_[node].solution;
}

template <int Size>
auto BayesTree<Size>::exact_solution(int node) const -> Vector {
  if (node >= static_cast<int>(nodes_.size()) || nodes_[node].clique == kNone ||
      cliques_[nodes_[node].clique].solved == version_)
    return solution(node);
  const auto value = [&](int other) -> const Vector& {
    return cliques_[nodes_[other].clique].solved == version_ ? nodes_[other].solution
                                                             : exact_[other];
  };
  exact_.resize(nodes_.size());
  places_.clear();
  for (int c = nodes_[node].clique; c != kNone && cliques_[c].solved != version_;
       c = cliques_[c].parent)
    places_.push_back(c);
  for (auto c = places_.rbegin(); c != places_.rend(); ++c) {
    const Clique& clique = cliques_[*c];
    const Front<Size> front = front_of<Size>(clique);
    work_.resize(front.height * Size);
    for (Index k = clique.pivots; k < front.height; ++k)
      std::copy_n(value(clique.nodes[k]).data(), Size, &work_[k * Size]);
    substitute_back<Size>(front, clique.pivots, clique.values.data(), work_.data());
    for (Index k = 0; k < clique.pivots; ++k)
      std::copy_n(&work_[k * Size], Size, exact_[clique.nodes[k]].data());
  }
  return exact_[node];
}

// Calls visit(node, its block of Y = R^-T J^T), which is zero off the paths from the row's two ends
// to the root.
template <int Size>
template <typename Visit>
void BayesTree<Size>::whiten(const Row& row, const Visit& visit) const {
  wrenches_.resize(nodes_.size() * Size * Size);
  const auto wrench = [&](int node, int v) { return &wrenches_[(Index{node} * Size + v) * Size]; };
  std::array<int, 2> paths{kNone, kNone};
  for (int end = 0; end < 2; ++end) {
    if (row.nodes[end] == kNone) continue;
    paths[end] = nodes_[row.nodes[end]].clique;
    for (int v = 0; v < Size; ++v) {
      for (int k = 0; k < Size; ++k) wrench(row.nodes[end], v)[k] = row.slopes[end](v, k);
    }
  }
  while (paths[0] != kNone || paths[1] != kNone) {
    const bool first = paths[1] == kNone ||
                       (paths[0] != kNone && cliques_[paths[0]].order < cliques_[paths[1]].order);
    const int lower = paths[first ? 0 : 1];
    const Clique& clique = cliques_[lower];
    const Front<Size> front = front_of<Size>(clique);
    const Index length = front.height * Size;
    work_.resize(length * Size);
    for (Index k = 0; k < front.height; ++k) {
      for (int v = 0; v < Size; ++v)
        std::copy_n(wrench(clique.nodes[k], v), Size, &work_[v * length + k * Size]);
    }
    substitute_forward<Size>(front, clique.pivots, clique.values.data(), work_.data());
    for (Index k = 0; k < clique.pivots; ++k) {
      Block part;
      for (int v = 0; v < Size; ++v) {
        for (int i = 0; i < Size; ++i)
          part(i, v) = std::exchange(work_[v * length + k * Size + i], 0);
      }
      visit(clique.nodes[k], part);
    }
    for (Index k = 0; k < front.height; ++k) {
      for (int v = 0; v < Size; ++v)
        std::copy_n(&work_[v * length + k * Size], Size, wrench(clique.nodes[k], v));
    }
    std::replace(paths.begin(), paths.end(), lower, clique.parent);
  }
}

template <int Size>
auto BayesTree<Size>::covariance(const Row& row) const -> Block {
  Block sum = Block::Zero();
  whiten(row, [&](int, const Block& part) { sum += part.transpose().lazyProduct(part); });
  return sum;
}

template <int Size>
auto BayesTree<Size>::covariance(const Row& first, const Row& second) const -> Block {
  std::map<int, Block> parts;
  whiten(first, [&](int node, const Block& part) { parts[node] = part; });
  Block sum = Block::Zero();
  whiten(second, [&](int node, const Block& part) {
    if (const auto found = parts.find(node); found != parts.end())
      sum += found->second.transpose().lazyProduct(part);
  });
  return sum;
}

template <int Size>
void BayesTree<Size>::expect_more_like(const Row& row) {
  int steps = 0;
  for (const int node : row.nodes) {
    if (node == kNone) continue;
    for (int c = nodes_[node].clique; c != kNone; c = cliques_[c].parent) ++steps;
  }
  if (steps > kLongestPath) deep_ = row.nodes;
}

// Depth first, so that few cliques wait for their children at once.
template <int Size>
std::vector<int> BayesTree<Size>::from_roots_down() const {
  std::vector<int> pending;
  for (int c = 0; c < cliques_.size(); ++c) {
    if (cliques_[c].pivots > 0 && cliques_[c].parent == kNone) pending.push_back(c);
  }
  std::vector<int> order;
  while (!pending.empty()) {
    const std::vector<int>& children = cliques_[order.emplace_back(pending.back())].children;
    pending.pop_back();
    pending.insert(pending.end(), children.begin(), children.end());
  }
  return order;
}

template <int Size>
auto BayesTree<Size>::response(const std::vector<Row>& rows) const -> std::vector<Block> {
  std::vector<Block> blocks(nodes_.size(), Block::Zero());
  for (const Row& row : rows)
    whiten(row, [&](int node, const Block& part) { blocks[node] += part; });
  for (const int c : from_roots_down()) {
    const Clique& clique = cliques_[c];
    const Front<Size> front = front_of<Size>(clique);
    for (Index i = Index{clique.pivots} * Size - 1; i >= 0; --i) {
      const double* const factor = clique.values.data() + front.row(i);
      auto own = blocks[clique.nodes[i / Size]].row(i % Size);
      for (Index k = i + 1; k < front.height * Size; ++k)
        own -= factor[k] * blocks[clique.nodes[k / Size]].row(k % Size);
      own /= factor[i];
    }
  }
  return blocks;
}

// A clique's separator lies in its parent, and each row in one clique.
template <int Size>
auto BayesTree<Size>::marginals() const -> Marginals {
  Marginals found{std::vector<Block>(nodes_.size(), Block::Zero()),
                  std::vector<Block>(rows_.size(), Block::Zero())};
  std::vector<std::vector<double>> inverses(cliques_.size());  // over each clique that waits
  std::vector<int> places(nodes_.size());
  for (const int c : from_roots_down()) {
    const Clique& clique = cliques_[c];
    const Front<Size> front = front_of<Size>(clique);
    const Index length = front.height * Size;
    std::vector<double> inverse = std::move(inverses[c]);
    inverse.resize(length * length);
    invert_pivots<Size>(front, clique.pivots, clique.values.data(), inverse.data());
    for (int k = 0; k < front.height; ++k) places[clique.nodes[k]] = k;
    const auto entry = [&](int a, int b) {
      return &inverse[(places[a] * length + places[b]) * Size];
    };
    const auto block = [&](int a, int b) {
      Block own;
      for (int k = 0; k < Size * Size; ++k)
        own(k / Size, k % Size) = entry(a, b)[k / Size * length + k % Size];
      return own;
    };
    for (int k = 0; k < clique.pivots; ++k)
      found.nodes[clique.nodes[k]] = block(clique.nodes[k], clique.nodes[k]);
    for (const int number : clique.rows) {
      const Row& row = rows_[number].row;
      for (int k = 0; k < 4; ++k) {
        if (row.nodes[k / 2] == kNone || row.nodes[k % 2] == kNone) continue;
        const Block left = row.slopes[k / 2].lazyProduct(block(row.nodes[k / 2], row.nodes[k % 2]));
        found.rows[number] += left.lazyProduct(row.slopes[k % 2].transpose());
      }
    }
    for (const int child : clique.children) {
      const Clique& below = cliques_[child];
      const auto height = static_cast<Index>(below.nodes.size());
      inverses[child].resize(height * height * Size * Size);
      for (Index i = Index{below.pivots} * Size; i < height * Size; ++i) {
        for (Index j = below.pivots; j < height; ++j) {
          std::copy_n(entry(below.nodes[i / Size], below.nodes[j]) + i % Size * length, Size,
                      &inverses[child][(i * height + j) * Size]);
        }
      }
    }
  }
  return found;
}

template class BayesTree<3>;
template class BayesTree<6>;

}  // namespace certipose::internal
