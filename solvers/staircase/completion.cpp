// From the root down, a clique's rows are L B, with L the Cholesky factor of its matrix and B
// orthonormal. The rows that it shares with its parent come first, and fix the first rows of B. Any
// further ones will do, so the width never has to grow.
#include "solvers/staircase/completion.h"

#include <algorithm>
#include <random>

#include "solvers/staircase/clique_matrix.h"

namespace certipose::internal {
namespace {

// Makes a row of the basis orthonormal to those before it. The rows of a clique are nearly
// dependent, which takes a second pass.
template <typename Scalar>
void orthonormalise_row(RowMatrix<Scalar>& basis, Index r) {
  for (int pass = 0; pass < 2; ++pass) {
    for (Index k = 0; k < r; ++k) basis.row(r) -= basis.row(k).dot(basis.row(r)) * basis.row(k);
    basis.row(r).normalize();
  }
}

}  // namespace

template <typename Scalar>
RowMatrix<Scalar> complete_factor(const CliqueTree& tree, Index rows,
                                  const std::vector<const Scalar*>& matrices) {
  Index nodes = 0;
  Index width = 0;
  for (const Clique& clique : tree.cliques) {
    nodes += clique.own;
    width = std::max(width, rows * clique.size());
  }
  RowMatrix<Scalar> factor = RowMatrix<Scalar>::Zero(nodes * rows, width);
  RowMatrix<Scalar> basis(width, width);
  std::vector<Scalar> lower(width * width);
  // Free directions that are unrelated to each other keep the factor near its leading axes.
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): results must repeat
  for (std::size_t k = tree.cliques.size(); k-- > 0;) {
    const Clique& clique = tree.cliques[k];
    const Index size = rows * clique.size();
    const Index shared = size - rows * clique.own;
    std::reverse_copy(matrices[k], matrices[k] + size * size, lower.begin());
    if (!take_lower_root(lower.data(), size)) return {};
    for (Index r = 0; r < size; ++r) {
      const Index place = size - 1 - r;
      auto row = factor.row(clique.nodes[place / rows] * rows + place % rows);
      if (r < shared) {
        basis.row(r) = row;
      } else {
        std::generate_n(reinterpret_cast<double*>(&basis(r, 0)), width * kParts<Scalar>, [&] {
          return static_cast<double>(random()) / std::minstd_rand::max() - 0.5;
        });
      }
      orthonormalise_row(basis, r);
      for (Index c = 0; r >= shared && c <= r; ++c) row += lower[r * size + c] * basis.row(c);
    }
  }
  return factor;
}

template RowMatrix<double> complete_factor(const CliqueTree&, Index,
                                           const std::vector<const double*>&);
template RowMatrix<Complex> complete_factor(const CliqueTree&, Index,
                                            const std::vector<const Complex*>&);

}  // namespace certipose::internal
