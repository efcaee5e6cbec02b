// The factorisation. The solves are in substitution.cpp.
#include "src/sparse/sparse_cholesky.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <limits>
#include <numeric>
#include <thread>
#include <utility>

#include "certipose/error.h"
#include "src/sparse/dense_update.h"
#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

// In real multiplications: the work that repays packing for the dense kernel, and the work that
// repays handing a task to another thread.
constexpr Index kDenseWork = 1500;
constexpr double kTaskWork = 1e6;

// In products of blocks: a millisecond or so.
constexpr double kWorkBetweenChecks = 1e5;

// Finishes `count` columns that have had all their updates. `corner` is the first one's diagonal.
template <int Most, typename Scalar>
bool finish_columns(Scalar* corner, Index stride, Index rows, Index count) {
  Scalar lower[Most][Most];  // conjugated
  double inverses[Most];
  for (int r = 0; r < count; ++r) {
    Scalar* const row = corner + r * stride;
    double pivot = std::real(row[r]);
    for (int c = 0; c < r; ++c) {
      for (int k = 0; k < c; ++k) row[c] -= times(row[k], lower[c][k]);
      row[c] *= inverses[c];
      lower[r][c] = conjugate(row[c]);
      pivot -= std::real(times(row[c], lower[r][c]));
    }
    // A NaN or an overflow anywhere in a row reaches its pivot.
    if (!(pivot > 0 && pivot <= std::numeric_limits<double>::max())) return false;
    row[r] = std::sqrt(pivot);
    inverses[r] = 1 / std::real(row[r]);
  }
  for (Index r = count; r < rows; ++r) {
    Scalar solved[Most];
    Scalar* const row = corner + r * stride;
#pragma GCC unroll 8
    for (int c = 0; c < Most; ++c) {
      if (c == count) break;
      Scalar entry = row[c];
#pragma GCC unroll 8
      for (int k = 0; k < c; ++k) entry -= times(solved[k], lower[c][k]);
      row[c] = solved[c] = entry * inverses[c];
    }
  }
  return true;
}

// What the threads of one factorisation share.
template <typename Scalar>
struct Factorisation {
  const BlockPattern& pattern;
  const Elimination& plan;
  const BlockMatrix<Scalar>& matrix;
  const double* shift;
  Scalar* values;
  const StopRequest& stop;
  std::vector<std::atomic<bool>> finished;  // of each supernode
  std::atomic<bool> failed{false};

  // False if the factorisation has failed meanwhile.
  [[gnu::noinline]] bool wait_for(int supernode) const {
    constexpr std::chrono::microseconds kNap(50);
    const auto spin_until = std::chrono::steady_clock::now() + kNap;
    while (!finished[supernode] && !failed) {
      if (std::chrono::steady_clock::now() > spin_until) std::this_thread::sleep_for(kNap);
    }
    return !failed;
  }
};

// Makes one supernode after another, on one thread.
template <typename Scalar, int Size>
class SupernodeMaker {
 public:
  /// `work` has room for Size + 1 numbers for each node.
  SupernodeMaker(Factorisation<Scalar>& shared, int* work)
      : shared_(shared),
        layout_(shared.plan.supernodes),
        row_in_target_(work),
        places_(work + shared.pattern.nodes()) {}

  bool make(const Supernode& node) {
    target_ = values(node);
    width_ = Index{node.width} * Size;
    assemble(node);
    for (const Update& update : layout_.updates_of(node)) {
      const bool ready = shared_.finished[update.source].load(std::memory_order_acquire);
      if (!ready && !shared_.wait_for(update.source)) return false;
      apply(update);
      if (node.work > kWorkBetweenChecks && must_stop_after(update)) return false;
    }
    return factorise(Index{node.height} * Size);
  }

 private:
  using Dense = DenseUpdate<Scalar>;
  static_assert(Index{Supernode::kWidest} * Size <= Dense::kGreatestDepth);

  // A supernode near the root of a filled factor takes many milliseconds.
  bool must_stop_after(const Update& update) {
    const Supernode& source = layout_.list[update.source];
    unchecked_ += 1.0 * source.width * (update.end - update.begin) * (source.height - update.begin);
    if (unchecked_ < 10 * kWorkBetweenChecks) return false;
    unchecked_ = 0;
    return shared_.stop && shared_.stop();
  }

  [[nodiscard]] Scalar* values(const Supernode& node) const {
    return shared_.values + node.first_block * Size * Size;
  }

  [[nodiscard]] Scalar* block(int row, int column) const {
    return target_ + (row * width_ + column) * Size;
  }

  // The matrix keeps its blocks by columns.
  template <bool Adjoint>
  void add_block(const Scalar* term, Scalar* sum) const {
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) {
#pragma GCC unroll 6
      for (int c = 0; c < Size; ++c) {
        sum[r * width_ + c] += Adjoint ? conjugate(term[r * Size + c]) : term[c * Size + r];
      }
    }
  }

  void assemble(const Supernode& node) {
    for (int i = 0; i < node.height; ++i) row_in_target_[layout_.rows[node.first_row + i]] = i;
    std::fill_n(target_, width_ * node.height * Size, Scalar(0));
    for (int j = 0; j < node.width; ++j) {
      const Index own = shared_.plan.order[node.first + j];
      add_block<false>(shared_.matrix.node_values(own), block(j, j));
      for (int r = 0; r < Size; ++r) block(j, j)[r * width_ + r] += shared_.shift[own * Size + r];
      for (const Link& link : shared_.pattern.links(own)) {
        const int position = shared_.plan.position[link.neighbour];
        if (position < node.first + j) continue;
        Scalar* const sum = block(row_in_target_[position], j);
        const Scalar* const term = shared_.matrix.edge_values(link.edge);
        link.outgoing ? add_block<true>(term, sum) : add_block<false>(term, sum);
      }
    }
  }

  void apply(const Update& update) {
    const Supernode& source = layout_.list[update.source];
    const Index depth = Index{source.width} * Size;
    const Scalar* const top = values(source) + update.begin * depth * Size;
    const int* const rows = &layout_.rows[source.first_row + update.begin];
    const Index height = source.height - update.begin;
    const Index columns = update.end - update.begin;
    constexpr Index kBlockWork = Index{Size} * Size * kParts<Scalar> * kParts<Scalar>;
    if (width_ >= Dense::kLeastTargetWidth && depth * columns * height * kBlockWork >= kDenseWork) {
      for (Index i = 0; i < height; ++i) {
        for (int r = 0; r < Size; ++r) places_[i * Size + r] = row_in_target_[rows[i]] * Size + r;
      }
      return subtract(
          Dense{top, depth, depth, height * Size, columns * Size, places_, target_, width_});
    }
    for (Index j = 0; j < columns; ++j) {
      for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 6
        for (int c = 0; c < Size; ++c)
          adjoint_[k * Size + c] = conjugate(top[(j * Size + c) * depth + k]);
      }
      const int column = row_in_target_[rows[j]];
      for (Index i = j; i < height; ++i) {
        Scalar* const sum = block(row_in_target_[rows[i]], column);
        Tile<Scalar, Size, Size> tile(sum, width_);
        for (Index k = 0; k < depth; k += Size) {
          tile.subtract_product(top + i * Size * depth + k, depth, adjoint_ + k * Size);
        }
        tile.store(sum, width_);
      }
    }
  }

  // By halves, without the recursion: each finished run of 2^k steps updates the next such run.
  bool factorise(Index height) {
    constexpr int kStep = Dense::kLeastTargetWidth / Size * Size;
    if (width_ == Size) return finish_columns<Size>(target_, Size, height, Size);
    if (width_ > kStep) std::iota(places_, places_ + height, 0);
    for (Index steps = 1, begin = 0;; ++steps, begin += kStep) {
      Scalar* const corner = target_ + begin * (width_ + 1);
      const Index count = std::min<Index>(kStep, width_ - begin);
      if (!finish_columns<kStep>(corner, width_, height - begin, count)) return false;
      const Index end = begin + count;
      if (end == width_) return true;
      const Index run = (steps & -steps) * kStep;
      subtract(Dense{target_ + end * width_ + end - run, width_, run, height - end,
                     std::min(run, width_ - end), places_ + end, target_, width_});
    }
  }

  Factorisation<Scalar>& shared_;
  const Supernodes& layout_;
  int* row_in_target_;  // of each position that the target has
  int* places_;
  Scalar* target_ = nullptr;
  Index width_ = 0;
  double unchecked_ = 0;
  Scalar adjoint_[Supernode::kWidest * Size * Size];
};

// False if the factorisation cannot go on.
template <int Size, typename Scalar>
CERTIPOSE_KERNEL bool make_supernodes(Factorisation<Scalar>& shared, Slice<int> task, int* work) {
  SupernodeMaker<Scalar, Size> maker(shared, work);
  double unchecked = 0;
  for (const int s : task) {
    const Supernode& node = shared.plan.supernodes.list[s];
    if (!maker.make(node)) return false;
    if ((unchecked += node.work) > kWorkBetweenChecks) {
      unchecked = 0;
      if (shared.failed || (shared.stop && shared.stop())) return false;
    }
    shared.finished[s].store(true, std::memory_order_release);
  }
  return true;
}

// The branches are tasks, and each costly supernode of the trunk starts another. Threads take them
// in order, so that the updates that a task waits for are always under way.
std::vector<Slice<int>> list_tasks(const Supernodes& layout, double block_work) {
  std::vector<Slice<int>> tasks;
  for (int k = 0; k <= layout.branches(); ++k) tasks.push_back(layout.part(k));
  for (const int& s : layout.part(layout.branches())) {
    if (layout.list[s].work * block_work < kTaskWork) continue;
    const int* const end = std::exchange(tasks.back().last, &s);
    tasks.push_back({&s, end});
  }
  return tasks;
}

// Adds one part's terms of |L| |L^H| v. The branches' copies of rows lie before `product`.
template <int Size, typename Scalar>
CERTIPOSE_KERNEL void add_magnitude_products(const Elimination& plan, Index part,
                                             const Scalar* values, const double* v,
                                             double* product) {
  const Supernodes& layout = plan.supernodes;
  const auto magnitude = [](const Scalar& a) {
    return kParts<Scalar> == 1 ? std::abs(std::real(a))
                               : std::sqrt(std::real(times(a, conjugate(a))));
  };
  for (const int s : layout.part(part)) {
    const Supernode& node = layout.list[s];
    const Index width = Index{node.width} * Size;
    const Scalar* const rows = values + node.first_block * Size * Size;
    double sums[Supernode::kWidest * Size];
    std::fill_n(sums, width, 0.0);
    const auto for_each_entry = [&](Index i, const auto& visit) {
      for (Index k = 0; k < std::min<Index>(i + 1, node.width); ++k) {
#pragma GCC unroll 36
        for (int at = 0; at < Size * Size; ++at) {
          const int r = at / Size;
          const Index c = k * Size + at % Size;
          if (k < i || at % Size <= r) visit(r, c, magnitude(rows[(i * Size + r) * width + c]));
        }
      }
    };
    for (Index i = 0; i < node.height; ++i) {
      const double* const weights = v + Index{plan.order[layout.rows[node.first_row + i]]} * Size;
      for_each_entry(i, [&](int r, Index c, double entry) { sums[c] += entry * weights[r]; });
    }
    for (Index i = 0; i < node.height; ++i) {
      double own[Size] = {};
      for_each_entry(i, [&](int r, Index c, double entry) { own[r] += entry * sums[c]; });
      for (int r = 0; r < Size; ++r)
        product[Index{layout.private_rows[node.first_row + i]} * Size + r] += own[r];
    }
  }
}

}  // namespace

template <typename Scalar>
SparseCholesky<Scalar>::SparseCholesky(const BlockPattern& pattern, BlockSize<Scalar> block_size,
                                       ThreadPool& pool)
    : pattern_(pattern), block_size_(block_size), pool_(pool) {
  if (pattern.elimination().entries >= Elimination::kMostEntries) {
    throw Error("a sparse factor is too large to index");
  }
  values_.reserve(pattern.elimination().supernodes.blocks * block_size * block_size);
}

template <typename Scalar>
bool SparseCholesky<Scalar>::factorise(const BlockMatrix<Scalar>& matrix,
                                       const Eigen::VectorXd& shift, const StopRequest& stop) {
  const Elimination& plan = pattern_.elimination();
  Factorisation<Scalar> shared{pattern_,
                               plan,
                               matrix,
                               shift.data(),
                               values_.data(),
                               stop,
                               std::vector<std::atomic<bool>>(plan.supernodes.list.size())};
  const double block_work = std::pow(block_size_ * 1.0, 3) * kParts<Scalar> * kParts<Scalar>;
  const std::vector<Slice<int>> tasks = list_tasks(plan.supernodes, block_work);
  // A column takes about as long as a thousand multiplications, however short it is.
  const double work = plan.operations * block_work + 1e3 * static_cast<double>(pattern_.nodes());
  const auto threads = static_cast<Index>(std::clamp<double>(work / kTaskWork, 1, pool_.threads()));
  const Index room = pattern_.nodes() * (block_size_ + 1);
  Workspace<int> indices;
  indices.reserve(threads * room);

  std::atomic<std::size_t> next{0};
  pool_.for_each(threads, 1, [&](Index thread) {
    for (std::size_t k = 0; !shared.failed && (k = next++) < tasks.size();) {
      block_size_.visit([&](auto size) {
        if (!make_supernodes<size>(shared, tasks[k], indices.data() + thread * room))
          shared.failed = true;
      });
      if (stop && stop()) shared.failed = true;
    }
  });
  return !shared.failed;
}

template <typename Scalar>
Eigen::VectorXd SparseCholesky<Scalar>::magnitude_product(const Eigen::VectorXd& v) const {
  const Elimination& plan = pattern_.elimination();
  const Supernodes& layout = plan.supernodes;
  const Index nodes = pattern_.nodes();
  const Index size = block_size_;
  const auto copies = static_cast<Index>(layout.copied.size());
  Eigen::VectorXd sums = Eigen::VectorXd::Zero((copies + nodes) * size);
  double* const product = sums.data() + copies * size;
  const Index grain = layout.grain_of_branches(4 * size * size);
  pool_.for_each(layout.branches() + 1, grain, [&](Index part) {
    block_size_.visit([&](auto fixed) {
      add_magnitude_products<fixed>(plan, part, values_.data(), v.data(), product);
    });
  });
  for (Index k = 0; k < copies; ++k) {
    for (Index r = 0; r < size; ++r) product[layout.copied[k] * size + r] += product[~k * size + r];
  }
  return sums.tail(v.size());
}

template class SparseCholesky<double>;
template class SparseCholesky<Complex>;

}  // namespace certipose::internal
