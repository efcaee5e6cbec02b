#pragma once

#include <array>
#include <vector>

#include "src/parallel/kernel.h"
#include "src/sparse/clique_order.h"
#include "src/sparse/slots.h"

namespace certipose::internal {

/// Linear least squares whose rows and unknowns come and go, after Kaess et al.'s iSAM2.
///
/// It is a multifrontal Cholesky factor in which each clique keeps the Schur complement that it
/// passed up. A change undoes the cliques between it and the root, and only their nodes are ordered
/// and eliminated again. The caller numbers the nodes and the rows, and should leave few gaps.
template <int Size>
class BayesTree {
 public:
  using Block = Small<double, Size>;
  using Vector = Small<double, Size, 1>;

  /// Stands for an end of a row that is no unknown.
  static constexpr int kNone = -1;

  /// The residual  residual + slopes[0] x_nodes[0] + slopes[1] x_nodes[1].
  struct Row {
    std::array<int, 2> nodes{kNone, kNone};
    std::array<Block, 2> slopes{Block::Zero(), Block::Zero()};
    Vector residual = Vector::Zero();
  };

  /// Adds a row or replaces it. A node exists while some row names it.
  void set_row(int number, const Row& row);
  void remove_row(int number);
  [[nodiscard]] const Row& row(int number) const { return rows_[number].row; }

  /// A change in the node's solution is passed down once one of its entries exceeds this.
  void set_tolerance(int node, const Vector& tolerance);

  /// Counts the node's solution from zero again. Each of its rows must then be set anew.
  void reset(int node);

  /// Has the next `refactor` put the node near the root, where changes cost least.
  void raise(int node);
  /// What it would cost to undo the node's clique and those above it, in products of two blocks.
  [[nodiscard]] double cost_above(int node) const;

  /// Takes in the changes, and solves as far down as they exceed the tolerances. Appends the nodes
  /// at which they do to `moved`. False, with the tree spoilt, if the numbers are not finite.
  [[nodiscard]] bool refactor(std::vector<int>& moved);

  // The rest needs a tree with no change since `refactor`.

  /// Solves for every node, and appends those that have moved by more than their tolerance.
  void solve_all(std::vector<int>& moved);

  /// As last solved for; zero at a new node.
  [[nodiscard]] Vector solution(int node) const;
  /// Solves along the path from the root.
  [[nodiscard]] Vector exact_solution(int node) const;

  /// J H^-1 J^T, for the slopes J of any row between nodes that exist.
  [[nodiscard]] Block covariance(const Row& row) const;
  /// J H^-1 K^T, for two such rows.
  [[nodiscard]] Block covariance(const Row& first, const Row& second) const;
  /// Has the next `refactor` shorten the paths that such a row's covariance takes, if they are
  /// long.
  void expect_more_like(const Row& row);

  /// H^-1 J^T, with a block for each node, where J is the sum of the rows.
  [[nodiscard]] std::vector<Block> response(const std::vector<Row>& rows) const;

  /// The covariance of each node and of each row, by their numbers.
  struct Marginals {
    std::vector<Block> nodes;
    std::vector<Block> rows;
  };
  /// By Takahashi's recurrence, in about twice the operations of a factorisation.
  [[nodiscard]] Marginals marginals() const;

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(nodes_, rows_, cliques_, undone_, waiting_, raised_, recent_, deep_, order_, version_);
  }

 private:
  struct Node {
    Vector solution = Vector::Zero();
    Vector passed = Vector::Zero();  // the solution when it was last passed down
    Vector tolerance = Vector::Zero();
    Vector scale = Vector::Zero();  // the largest diagonal that one of its rows gave
    int clique = kNone;             // in which it is a pivot
    int local = kNone;              // scratch: its number in the top, or its place in a clique
    int rows = 0;
    bool raised = false;
    bool moved = false;  // in the present pass
  };
  struct Clique {
    std::vector<int> nodes;  // pivots, then the separator
    int pivots = 0;
    int parent = kNone;
    std::vector<int> children;
    std::vector<int> rows;
    /// The upper block triangle, by rows that each end in their right-hand side. Those of the
    /// pivots hold the factor, and the others the Schur complement.
    std::vector<double> values;
    long long order = 0;   // rises towards the root
    long long solved = 0;  // the version of the tree for which its pivots were solved
    bool undone = false;

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(nodes, pivots, parent, children, rows, values, order, solved, undone);
    }
  };
  struct StoredRow {
    Row row;
    int clique = kNone;
    bool waiting = false;
  };

  Node& node_at(int node);
  void undo_from(int clique);
  void list_top(std::vector<int>& top, std::vector<int>& orphans);
  int make_clique(const PlannedClique& planned, const std::vector<int>& top,
                  const std::vector<int>& sources);
  void assemble(Clique& clique);
  void solve_clique(Clique& clique);
  void solve_down(std::vector<int> pending, long long first_new, std::vector<int>& moved);

  template <typename Visit>
  void whiten(const Row& row, const Visit& visit) const;
  [[nodiscard]] std::vector<int> from_roots_down() const;

  std::vector<Node> nodes_;
  std::vector<StoredRow> rows_;
  Slots<Clique> cliques_;
  std::vector<int> undone_;
  std::vector<int> waiting_;  // rows in no clique
  std::vector<int> raised_;
  std::vector<int> recent_;  // the nodes that were raised last, which stay near the root
  std::array<int, 2> deep_{kNone, kNone};
  long long order_ = 0;
  long long version_ = 0;
  mutable std::vector<double> work_;
  mutable std::vector<double> wrenches_;  // a block for each node, zero between calls
  mutable std::vector<Vector> exact_;     // of the nodes on one path
  mutable std::vector<int> places_;
};

}  // namespace certipose::internal
