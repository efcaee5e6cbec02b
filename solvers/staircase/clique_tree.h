// The cliques of a chordal graph that contains the pose graph. Blocks given on its pairs of nodes
// can be completed to a semidefinite matrix exactly if those of each clique form one.
#pragma once

#include <vector>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// The pairs (a, b) of a clique's members, with a < b, are numbered in lexicographic order.
inline Index pair_index(Index a, Index b, Index size) { return a * (2 * size - a - 3) / 2 + b - 1; }

inline Index pair_count(Index size) { return size * (size - 1) / 2; }

/// An edge as a pair of a clique.
struct CliqueEdge {
  int edge = 0;
  int from = 0;  ///< among the clique's members
  int to = 0;
};

struct Clique {
  std::vector<int> nodes;  ///< in the order of elimination: its own, then those that its parent has
  int own = 0;
  int parent = -1;
  std::vector<int> pairs;            ///< the number of each in the whole tree
  std::vector<int> pairs_in_parent;  ///< of those that its parent has, which are the last
  std::vector<CliqueEdge> edges;     ///< those whose earlier end is its own

  [[nodiscard]] Index size() const { return static_cast<Index>(nodes.size()); }
  [[nodiscard]] Index own_pairs() const { return pair_count(size()) - pair_count(size() - own); }
};

struct CliqueTree {
  std::vector<Clique> cliques;  ///< children before their parents
  Index pairs = 0;
};

/// What a tree asks of a Newton step that has `entries` unknowns for each pair.
struct CliqueEffort {
  double operations = 0;  ///< in multiplications of a dense factorisation
  double numbers = 0;     ///< at most so many are stored
  Index widest = 0;       ///< the size of the largest clique
};

/// Cliques come from the pattern's elimination, and are merged where that makes a step cheaper.
CliqueTree find_cliques(const BlockPattern& pattern, int entries);

/// The effort for that tree, in time linear in the nodes.
CliqueEffort clique_effort(const BlockPattern& pattern, int entries);

}  // namespace certipose::internal
