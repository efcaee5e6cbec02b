#include "solvers/staircase/central_path.h"

#include <algorithm>
#include <cmath>

#include "solvers/staircase/clique_matrix.h"
#include "solvers/staircase/completion.h"
#include "solvers/staircase/frontal_cholesky.h"
#include "solvers/staircase/norm_cone.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 80;

// The search for the boundary shortens a step by this factor, and the step goes this share of the
// way there.
constexpr double kBacktrack = 0.9;
constexpr double kShareOfWay = 0.95;
constexpr double kLeastShare = 1e-3;

// The share by which the diagonal of the Newton equations is raised above their rounding. What a
// damped step leaves of the dual equations, the next one takes up.
constexpr double kLeastDamping = 1e-14;
constexpr double kMostDamping = 2e-11;

// The row and the column, in a clique's matrix, of one of its unknown scalars.
struct Place {
  int row;
  int column;
};

// Adds the lower triangle of the map from dX to U dX Z + Z dX U, between the given places. A scalar
// x at (c, d) comes with its conjugate at (d, c), and adds x p + conj(x) q at (a, b).
template <typename Scalar>
CERTIPOSE_KERNEL void add_clique_curvature(const Scalar* u, const Scalar* z, Index size,
                                           const Place* places, Index count, double* front,
                                           Index stride) {
  for (Index i = 0; i < count; ++i) {
    const Scalar* const u_a = u + places[i].row * size;
    const Scalar* const z_a = z + places[i].row * size;
    const Scalar* const u_b = u + places[i].column * size;
    const Scalar* const z_b = z + places[i].column * size;
    double* const out = front + i * kParts<Scalar> * stride;
    for (Index j = 0; j <= i; ++j) {
      const auto [c, d] = places[j];
      const Scalar p = times(u_a[c], conjugate(z_b[d])) + times(z_a[c], conjugate(u_b[d]));
      const Scalar q = times(u_a[d], conjugate(z_b[c])) + times(z_a[d], conjugate(u_b[c]));
      if constexpr (kParts<Scalar> == 1) {
        out[j] += p + q;
      } else {
        out[2 * j] += p.real() + q.real();
        out[2 * j + 1] += q.imag() - p.imag();
        out[stride + 2 * j] += p.imag() + q.imag();
        out[stride + 2 * j + 1] += p.real() - q.real();
      }
    }
  }
}

template <int D>
class CentralPath {
 public:
  using Scalar = typename Lift<D>::Scalar;
  using Block = typename Lift<D>::Block;
  static constexpr int kRows = Lift<D>::kRows;
  static constexpr int kEntries = Lift<D>::kEntries;
  using EdgeLoss = SmoothedLoss<kEntries>;

  CentralPath(const BlockPattern& pattern, const std::vector<EdgeLoss>& losses,
              const std::vector<Block>& rotations, RunControl& run)
      : pattern_(pattern),
        losses_(losses),
        rotations_(rotations),
        run_(run),
        tree_(find_cliques(pattern, kEntries)),
        cholesky_(tree_, kEntries),
        edges_(losses.size()),
        step_(tree_.pairs * kEntries) {
    lay_out();
    start();
  }

  // Mehrotra's predictor and corrector. Up to rounding, every iterate is feasible on both sides.
  void follow(double goal) {
    for (int k = 0; k < kMostSteps; ++k) {
      const double now = gap(0);
      if (!(now > goal * dual_value()) || !linearise()) break;
      find_step(0, false);
      const double left = gap(longest_share(1)) / now;
      find_step(left * left * now / degree_, true);
      const double share = kShareOfWay * longest_share(1 / kShareOfWay);
      if (share == 0) break;
      advance(share);
    }
  }

  [[nodiscard]] std::optional<PathEnd<D>> end() const {
    PathEnd<D> end{{}, multipliers(), std::vector<Block>(pattern_.nodes(), Block::Zero())};
    std::vector<const Scalar*> matrices;
    for (const Part& part : parts_) {
      matrices.push_back(&x_[part.first]);
      for (Index a = 0; a < part.clique.size(); ++a) {
        end.diagonal[part.clique.nodes[a]] += block(z_, part, a, a);
      }
    }
    end.factor = complete_factor(tree_, kRows, matrices);
    if (end.factor.size() == 0) return std::nullopt;
    return end;
  }

 private:
  using Entries = Vector<kEntries>;
  using Matrices = std::vector<Scalar>;  // one for each clique, row-major

  struct Part {
    const Clique& clique;
    Index first;  // in Matrices
    Index size;   // of its matrix
  };

  struct EdgeTerm {
    Index first = 0;       // of the unknowns of its pair
    bool flipped = false;  // the pair's block is X_ij^H
    Matrix<kEntries, kEntries> curvature;
  };

  // A cone on an edge's whole block.
  struct Ball {
    Index edge;
    NormCone<kEntries> cone;

    [[nodiscard]] static Entries into_cone(const Entries& entries) { return entries; }
    [[nodiscard]] static Entries out_of_cone(const Entries& force) { return force; }
  };

  // A cone on its component along one axis. A box is a product of such intervals.
  struct Interval {
    Index edge;
    NormCone<1> cone;
    Entries axis;

    [[nodiscard]] Vector<1> into_cone(const Entries& entries) const {
      return Vector<1>(axis.dot(entries));
    }
    [[nodiscard]] Entries out_of_cone(const Vector<1>& force) const { return force[0] * axis; }
  };

  template <typename Array>
  static auto block(Array& matrices, const Part& part, Index a, Index b) {
    using Plain = std::conditional_t<std::is_const_v<Array>, const Block, Block>;
    using Stride = Eigen::Stride<1, Eigen::Dynamic>;
    return Eigen::Map<Plain, 0, Stride>(&matrices[part.first + kRows * (a * part.size + b)],
                                        Stride(1, part.size));
  }

  template <typename Self, typename Visit>
  static void for_each_cone(Self& self, const Visit& visit) {
    for (auto& term : self.balls_) visit(term);
    for (auto& term : self.intervals_) visit(term);
  }

  // Calls visit(a, b, the first unknown of that pair).
  template <typename Visit>
  static void for_each_pair(const Clique& clique, const Visit& visit) {
    const int* pair = clique.pairs.data();
    for (int a = 0; a < clique.size(); ++a) {
      for (int b = a + 1; b < clique.size(); ++b) visit(a, b, Index{*pair++} * kEntries);
    }
  }

  // From the entries of an edge's block to those of its pair's, or back.
  [[nodiscard]] Entries oriented(Index e, const Entries& entries) const {
    return edges_[e].flipped ? Lift<D>::entries(Lift<D>::from_entries(entries).adjoint()) : entries;
  }

  void lay_out() {
    Index total = 0;
    Index widest = 0;
    for (const Clique& clique : tree_.cliques) {
      const Index size = kRows * clique.size();
      parts_.push_back({clique, total, size});
      total += size * size;
      widest = std::max(widest, size);
      degree_ += static_cast<double>(size);
      for (const CliqueEdge& edge : clique.edges) {
        edges_[edge.edge].first = Index{clique.pairs[pair_of(clique, edge)]} * kEntries;
        edges_[edge.edge].flipped = edge.from > edge.to;
      }
    }
    for (Matrices* matrices : {&x_, &z_, &inverse_, &dx_, &dz_}) matrices->resize(total);
    work_.resize(3 * widest * widest);
  }

  static Index pair_of(const Clique& clique, const CliqueEdge& edge) {
    return pair_index(std::min(edge.from, edge.to), std::max(edge.from, edge.to), clique.size());
  }

  // At X = I and G = 0, with every cone's gap about the mean cost of an edge there.
  void start() {
    double mean = 0;
    for (Index e = 0; e < pattern_.edges(); ++e) {
      mean += losses_[e].cost(-Lift<D>::entries(rotations_[e]));
    }
    mean /= static_cast<double>(pattern_.edges());
    for (const Part& part : parts_) {
      for (Index i = 0; i < part.size; ++i) {
        x_[part.first + i * (part.size + 1)] = 1;
        z_[part.first + i * (part.size + 1)] = mean;
      }
      for (const auto& [e, from, to] : part.clique.edges) {
        if (losses_[e].shape() != EdgeLoss::Shape::kLinear) {
          add_cones(e, mean);
          continue;
        }
        const Block half = Lift<D>::from_entries(losses_[e].multiplier() / 2);
        block(z_, part, from, to) += half;
        block(z_, part, to, from) += half.adjoint();
        for (const int a : {from, to}) block(z_, part, a, a) += half.norm() * Block::Identity();
      }
    }
    degree_ += static_cast<double>(balls_.size() + intervals_.size());
  }

  void add_cones(Index e, double gap) {
    const EdgeLoss& loss = losses_[e];
    const Entries residual = -Lift<D>::entries(rotations_[e]);
    if (loss.shape() == EdgeLoss::Shape::kBall) {
      balls_.push_back({e, {loss.radius(), loss.compliance(), residual, gap}});
      return;
    }
    for (int k = 0; k < kEntries; ++k) {
      const Entries axis = loss.out_of_box(Entries::Unit(k));
      intervals_.push_back({e, {loss.radius(), 0, Vector<1>(axis.dot(residual)), gap}, axis});
    }
  }

  // G of the edges whose cost is linear, and 0 of the rest.
  [[nodiscard]] Entries constant_multiplier(Index e) const {
    if (losses_[e].shape() != EdgeLoss::Shape::kLinear) return Entries::Zero();
    return losses_[e].multiplier();
  }

  [[nodiscard]] std::vector<Entries> multipliers() const {
    std::vector<Entries> all(pattern_.edges());
    for (Index e = 0; e < pattern_.edges(); ++e) all[e] = constant_multiplier(e);
    for_each_cone(*this, [&](const auto& term) {
      all[term.edge] += term.out_of_cone(term.cone.multiplier());
    });
    return all;
  }

  [[nodiscard]] double dual_value() const {
    double value = 0;
    for (const Part& part : parts_) {
      for (Index i = 0; i < part.size; ++i)
        value -= std::real(z_[part.first + i * (part.size + 1)]);
    }
    const std::vector<Entries> all = multipliers();
    for (Index e = 0; e < pattern_.edges(); ++e) {
      value -= all[e].dot(Lift<D>::entries(rotations_[e])) + losses_[e].conjugate(all[e]);
    }
    return value;
  }

  // The duality gap after this share of the step.
  [[nodiscard]] double gap(double share) const {
    double sum = 0;
    for (std::size_t k = 0; k < x_.size(); ++k) {
      sum += std::real(times(x_[k] + share * dx_[k], conjugate(z_[k] + share * dz_[k])));
    }
    for_each_cone(*this, [&](const auto& term) { sum += term.cone.gap(share); });
    return sum;
  }

  // Factorises the Newton equations, from which dZ and dG are eliminated.
  bool linearise() {
    for (EdgeTerm& edge : edges_) edge.curvature.setZero();
    for_each_cone(*this, [&](auto& term) {
      term.cone.linearise();
      for (int k = 0; k < kEntries; ++k) {
        const auto force =
            term.cone.derivative(term.into_cone(oriented(term.edge, Entries::Unit(k))));
        edges_[term.edge].curvature.col(k) += oriented(term.edge, term.out_of_cone(force));
      }
    });
    const auto add_term = [&](Index k, double* front, Index stride) {
      return !run_.should_stop() && assemble(parts_[k], front, stride);
    };
    for (; damping_ < kMostDamping; damping_ *= 10) {
      if (cholesky_.factorise(add_term)) return true;
    }
    return false;
  }

  bool assemble(const Part& part, double* front, Index stride) {
    std::copy_n(&x_[part.first], part.size * part.size, work_.data());
    if (!take_lower_root(work_.data(), part.size)) return false;
    invert_from_root(work_.data(), part.size, &inverse_[part.first]);
    places_.clear();
    for_each_pair(part.clique, [&](int a, int b, Index /*first*/) {
      for (int k = 0; k < kRows * kRows; ++k) {
        places_.push_back({kRows * a + k % kRows, kRows * b + k / kRows});
      }
    });
    const auto count = static_cast<Index>(places_.size());
    add_clique_curvature(&inverse_[part.first], &z_[part.first], part.size, places_.data(), count,
                         front, stride);
    for (const CliqueEdge& edge : part.clique.edges) {
      double* const corner = front + pair_of(part.clique, edge) * kEntries * (stride + 1);
      for (int r = 0; r < kEntries; ++r) {
        for (int c = 0; c <= r; ++c) corner[r * stride + c] += edges_[edge.edge].curvature(r, c);
      }
    }
    for (Index i = 0; i < count * kParts<Scalar>; ++i) front[i * (stride + 1)] *= 1 + damping_;
    return true;
  }

  // The step towards X_k Z_k = target I, in the direction of Helmberg, Kojima and Monteiro:
  //
  //     Z + dZ = target X^-1 - sym(X^-1 dX Z),
  //
  // less, if `corrected`, sym(X^-1 dX dZ) of the last step. The Z_k + dZ_k must sum to C(G + dG).
  void find_step(double target, bool corrected) {
    step_.setZero();
    for (const Part& part : parts_) {
      const Index count = part.size * part.size;
      Scalar* const aim = work_.data() + 2 * count;
      for (Index k = 0; k < count; ++k) aim[k] = target * inverse_[part.first + k];
      if (corrected) subtract_product(part, dz_, aim);
      std::copy_n(aim, count, &dz_[part.first]);
      for_each_pair(part.clique, [&](int a, int b, Index first) {
        step_.segment<kEntries>(first) += 2 * Lift<D>::entries(block(dz_, part, a, b));
      });
    }
    const auto pull = [&](Index e, const Entries& force) {
      step_.segment<kEntries>(edges_[e].first) -= oriented(e, force);
    };
    for (Index e = 0; e < pattern_.edges(); ++e) pull(e, constant_multiplier(e));
    for_each_cone(*this, [&](auto& term) {
      pull(term.edge, term.out_of_cone(term.cone.aim(target, corrected)));
    });

    cholesky_.solve(step_.data());

    for (const Part& part : parts_) {
      for_each_pair(part.clique, [&](int a, int b, Index first) {
        const Block change = Lift<D>::from_entries(step_.segment<kEntries>(first));
        block(dx_, part, a, b) = change;
        block(dx_, part, b, a) = change.adjoint();
      });
      subtract_product(part, z_, &dz_[part.first]);
    }
    for (std::size_t k = 0; k < z_.size(); ++k) dz_[k] -= z_[k];
    for_each_cone(*this, [&](auto& term) {
      const Entries change = step_.segment<kEntries>(edges_[term.edge].first);
      term.cone.follow(term.into_cone(oriented(term.edge, change)));
    });
  }

  // out -= sym(X^-1 dX last), for one clique.
  void subtract_product(const Part& part, const Matrices& last, Scalar* out) {
    subtract_hermitian_product(&inverse_[part.first], &dx_[part.first], &last[part.first],
                               part.size, work_.data(), out);
  }

  // About the longest share of the step, up to `share`, that stays inside every cone, or 0.
  double longest_share(double share) {
    const auto shorten_until = [&](const auto& admitted) {
      while (share > 0 && !admitted()) share = share > kLeastShare ? share * kBacktrack : 0;
    };
    const auto is_definite = [&](const Part& part, const Matrices& now, const Matrices& change) {
      for (Index k = 0; k < part.size * part.size; ++k) {
        work_[k] = now[part.first + k] + share * change[part.first + k];
      }
      return take_lower_root(work_.data(), part.size);
    };
    for_each_cone(
        *this, [&](const auto& term) { shorten_until([&] { return term.cone.admits(share); }); });
    for (const Part& part : parts_) {
      shorten_until([&] { return is_definite(part, x_, dx_) && is_definite(part, z_, dz_); });
    }
    return share;
  }

  void advance(double share) {
    for (std::size_t k = 0; k < x_.size(); ++k) {
      x_[k] += share * dx_[k];
      z_[k] += share * dz_[k];
    }
    for_each_cone(*this, [&](auto& term) { term.cone.advance(share); });
  }

  const BlockPattern& pattern_;
  const std::vector<EdgeLoss>& losses_;
  const std::vector<Block>& rotations_;
  RunControl& run_;
  CliqueTree tree_;
  FrontalCholesky cholesky_;
  std::vector<Part> parts_;
  std::vector<EdgeTerm> edges_;
  std::vector<Ball> balls_;
  std::vector<Interval> intervals_;
  double degree_ = 0;  // of the barrier
  double damping_ = kLeastDamping;

  Matrices x_;
  Matrices z_;
  Matrices inverse_;  // of X_k
  Matrices dx_;
  Matrices dz_;
  Eigen::VectorXd step_;  // dX, by pairs
  std::vector<Scalar> work_;
  std::vector<Place> places_;
};

}  // namespace

template <int D>
std::optional<PathEnd<D>> follow_central_path(
    const BlockPattern& pattern, const std::vector<SmoothedLoss<Lift<D>::kEntries>>& losses,
    const std::vector<typename Lift<D>::Block>& rotations, double gap, RunControl& run) {
  CentralPath<D> path(pattern, losses, rotations, run);
  path.follow(gap);
  return path.end();
}

template std::optional<PathEnd<2>> follow_central_path<2>(const BlockPattern&,
                                                          const std::vector<SmoothedLoss<2>>&,
                                                          const std::vector<Lift<2>::Block>&,
                                                          double, RunControl&);
template std::optional<PathEnd<3>> follow_central_path<3>(const BlockPattern&,
                                                          const std::vector<SmoothedLoss<9>>&,
                                                          const std::vector<Lift<3>::Block>&,
                                                          double, RunControl&);

}  // namespace certipose::internal
