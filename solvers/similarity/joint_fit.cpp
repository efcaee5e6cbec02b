#include "solvers/similarity/joint_fit.h"

#include <algorithm>
#include <limits>

#include "certipose/error.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/problem/hashing.h"
#include "src/sparse/inverse_forms.h"

namespace certipose::internal {
namespace {

constexpr int kMostMendings = 3;
constexpr double kShortestStep = 0.01;

// The share by which the diagonal first rises, once no part of a step gains.
constexpr double kFirstDamping = 1e-8;

// One product for all of this file's, so that it is compiled once.
template <int N>
[[gnu::noinline]] Matrix<N, N> transposed_times(const Matrix<N, N>& a, const Matrix<N, N>& b) {
  return a.transpose() * b;
}

template <int D>
auto kept_terms(const SimilarityGraph<D>& graph, const EdgeFlags& kept) {
  std::vector<int> numbers;
  for (const int e : flagged(kept)) {
    const ScaledEdge<D>& edge = graph.edges[e];
    if (edge.from != edge.to && !edge.whitener.isZero(0)) numbers.push_back(e);
  }
  return numbers;
}

}  // namespace

template <int D>
JointFit<D>::JointFit(const SimilarityGraph<D>& graph, const ScaledChoice& choice, RunControl& run)
    : graph_(graph),
      run_(run),
      terms_([&] {
        const std::vector<int> numbers = kept_terms(graph, choice.kept);
        std::vector<Term> terms(numbers.size());
        for (std::size_t k = 0; k < terms.size(); ++k) terms[k].edge = numbers[k];
        return terms;
      }()),
      pattern_(split_pattern()),
      solver_(pattern_, Fixed<kBlock>(), run.pool()) {
  reweigh(choice.factors);
  find_gauge();
}

// The edges of each term come first, and then those between the two nodes of each pose.
template <int D>
BlockPattern JointFit<D>::split_pattern() const {
  std::vector<Ends> ends;
  ends.reserve(kNodes * kNodes * terms_.size() + graph_.poses);
  for (const Term& term : terms_) {
    const ScaledEdge<D>& edge = graph_.edges[term.edge];
    for (int k = 0; k < kNodes * kNodes; ++k)
      ends.push_back({kNodes * edge.from + k / kNodes, kNodes * edge.to + k % kNodes});
  }
  for (int i = 0; kNodes == 2 && i < graph_.poses; ++i) ends.push_back({2 * i, 2 * i + 1});
  return {Index{kNodes} * graph_.poses, std::move(ends)};
}

template <int D>
void JointFit<D>::reweigh(const std::vector<ScaledFactors>& factors) {
  for (Term& term : terms_)
    term.whitener = graph_.edges[term.edge].whitener_under(factors[term.edge]);
}

template <int D>
void JointFit<D>::find_gauge() {
  DisjointSets sets(graph_.poses);
  for (const Term& term : terms_)
    sets.unite(graph_.edges[term.edge].from, graph_.edges[term.edge].to);
  roots_ = sets.names();
  freedom_.assign(graph_.poses, ScaledTwist<D>::Ones());
  for (int i = 0; i < graph_.poses; ++i) {
    if (roots_[i] == i) freedom_[i].setZero();
  }
  const auto hold = [&](const auto& fixed, int first, int count) {
    for (const auto& entry : fixed) freedom_[roots_[entry.first]].segment(first, count).setOnes();
    for (const auto& entry : fixed) freedom_[entry.first].segment(first, count).setZero();
  };
  hold(graph_.fixed_poses, 0, kPoseDof<D>);
  hold(graph_.fixed_scales, kPoseDof<D>, 1);
}

template <int D>
bool JointFit<D>::joins(int first, int second) const {
  const auto in_world = [&](int pose) {
    return std::any_of(graph_.fixed_poses.begin(), graph_.fixed_poses.end(),
                       [&](const auto& fixed) { return roots_[fixed.first] == roots_[pose]; });
  };
  return roots_[first] == roots_[second] || (in_world(first) && in_world(second));
}

template <int D>
void JointFit<D>::standardise(Similarities<D>& poses) const {
  struct Anchor {
    int placed;
    Pose<D> place;
    int scaled;
    double scale;
  };
  std::map<int, Anchor> anchors;
  for (int i = 0; i < graph_.poses; ++i) {
    if (roots_[i] == i) anchors.emplace_hint(anchors.end(), i, Anchor{i, {}, i, 1});
  }
  for (const auto& [i, pose] : graph_.fixed_poses) {
    anchors.at(roots_[i]).placed = i;
    anchors.at(roots_[i]).place = pose;
  }
  for (const auto& [i, scale] : graph_.fixed_scales) {
    anchors.at(roots_[i]).scaled = i;
    anchors.at(roots_[i]).scale = scale;
  }
  const Similarities<D> before = poses;
  for (int i = 0; i < graph_.poses; ++i) {
    const Anchor& anchor = anchors.at(roots_[i]);
    const Similarity<D>& origin = before[anchor.placed];
    const double unit = anchor.scale * (origin.scale / before[anchor.scaled].scale);
    poses[i] = Similarity<D>{anchor.place, unit} * origin.between(before[i]);
  }
  for (const auto& [root, anchor] : anchors) {
    poses[anchor.placed].pose = anchor.place;
    poses[anchor.scaled].scale = anchor.scale;
  }
  for (const auto& [i, pose] : graph_.fixed_poses) poses[i].pose = pose;
  for (const auto& [i, scale] : graph_.fixed_scales) poses[i].scale = scale;
}

template <int D>
double JointFit<D>::cost(const Similarities<D>& poses) const {
  return run_.pool().sum_chunks(static_cast<Index>(terms_.size()), 512, [&](Index k, Index end) {
    double sum = 0;
    for (; k < end; ++k) {
      const ScaledTwist<D> error = similarity_log(graph_.edges[terms_[k].edge].miss(poses));
      sum += (terms_[k].whitener * error).squaredNorm();
    }
    return sum;
  });
}

template <int D>
void JointFit<D>::linearise(const Similarities<D>& poses) {
  run_.pool().for_each(static_cast<Index>(terms_.size()), 128, [&](Index k) {
    Term& term = terms_[k];
    const ScaledEdge<D>& edge = graph_.edges[term.edge];
    const ScaledTwist<D> error = similarity_log(edge.miss(poses));
    term.residual = term.whitener * error;
    term.at_to =
        transposed_times<kDof>(term.whitener.transpose(), similarity_log_derivative<D>(error));
    term.at_from = -transposed_times<kDof>(term.at_to.transpose(),
                                           adjoint(poses[edge.to].between(poses[edge.from])));
    for (int c = 0; c < kDof; ++c) {
      term.at_from.col(c) *= freedom_[edge.from][c];
      term.at_to.col(c) *= freedom_[edge.to][c];
    }
  });
  assemble();
}

template <int D>
void JointFit<D>::assemble() {
  BlockMatrix<double>& matrix = solver_.matrix();
  const auto quarter = [](const ScaledTwistMap<D>& whole, int row, int column) {
    Small<double, kBlock> block = Small<double, kBlock>::Zero();
    for (int c = 0; c < std::min(kBlock, kDof - kBlock * column); ++c) {
      for (int r = 0; r < std::min(kBlock, kDof - kBlock * row); ++r)
        block(r, c) = whole(kBlock * row + r, kBlock * column + c);
    }
    return block;
  };
  std::vector<ScaledTwistMap<D>> diagonal(graph_.poses, ScaledTwistMap<D>::Zero());
  Index next = 0;
  for (const Term& term : terms_) {
    const ScaledEdge<D>& edge = graph_.edges[term.edge];
    diagonal[edge.from] += transposed_times(term.at_from, term.at_from);
    diagonal[edge.to] += transposed_times(term.at_to, term.at_to);
    const ScaledTwistMap<D> across = transposed_times(term.at_from, term.at_to);
    for (int k = 0; k < kNodes * kNodes; ++k)
      matrix.edge_block<kBlock>(next++) = quarter(across, k / kNodes, k % kNodes);
  }
  for (Index i = 0; i < graph_.poses; ++i) {
    for (int k = 0; k < kNodes; ++k)
      matrix.node_block<kBlock>(kNodes * i + k) = quarter(diagonal[i], k, k);
    if (kNodes == 2) matrix.edge_block<kBlock>(next++) = quarter(diagonal[i], 0, 1);
  }
}

template <int D>
template <int Width, typename Columns>
RowMatrix<double> JointFit<D>::pulls(const Columns& of_term) const {
  RowMatrix<double> sums = RowMatrix<double>::Zero(Index{kRows} * graph_.poses, Width);
  for (const Term& term : terms_) {
    const std::array<double, kDof* Width> rows = of_term(term);
    const auto add = [&](Index pose, const ScaledTwistMap<D>& slope) {
      for (int c = 0; c < kDof; ++c) {
        double* const sum = &sums(kRows * pose + c, 0);
        for (int r = 0; r < kDof; ++r) {
          for (int k = 0; k < Width; ++k) sum[k] += slope(r, c) * rows[r * Width + k];
        }
      }
    };
    add(graph_.edges[term.edge].from, term.at_from);
    add(graph_.edges[term.edge].to, term.at_to);
  }
  return sums;
}

template <int D>
double JointFit<D>::find_step(const Similarities<D>& poses, double damping,
                              RowMatrix<double>& twists) {
  linearise(poses);
  const RowMatrix<double> gradient = pulls<1>([](const Term& term) {
    std::array<double, kDof> residual{};
    std::copy_n(term.residual.data(), kDof, residual.begin());
    return residual;
  });
  twists = gradient;
  solver_.prepare(damping);
  solver_.solve(twists.data(), 1);
  return gradient.cwiseProduct(twists).sum();
}

template <int D>
double JointFit<D>::take_step(const Similarities<D>& poses, const RowMatrix<double>& twists,
                              double length, Similarities<D>& moved) const {
  run_.pool().for_each(graph_.poses, 512, [&](Index i) {
    moved[i] = poses[i] * similarity_exp<D>(-length * ScaledTwist<D>(twists.data() + kRows * i));
  });
  // A scale that nothing measures could run off without end.
  const auto is_usable = [](const Similarity<D>& one) {
    return one.scale > 1e-51 && one.scale < 1e51 && one.pose.translation.cwiseAbs().sum() < 1e100;
  };
  return std::all_of(moved.begin(), moved.end(), is_usable)
             ? cost(moved)
             : std::numeric_limits<double>::infinity();
}

// A step that bends the map far strains stiff edges in the second order, which the next one mends.
// So a whole step is judged after a few more, as in the watchdog of Chamberlain and others. Only if
// those fail too is it shortened.
template <int D>
bool JointFit<D>::minimise(Similarities<D>& poses, double tolerance, int most_steps) {
  const auto edges = static_cast<Index>(terms_.size());
  const double negligible = 1e-18 * static_cast<double>(edges);
  double current = cost(poses);
  double damping = 0;
  Similarities<D> trial(poses.size());
  RowMatrix<double> twists;
  RowMatrix<double> mending;
  for (int step = 0; step < most_steps && !run_.must_abandon(edges); ++step) {
    const bool is_last = find_step(poses, damping, twists) <= tolerance * current + negligible;
    double next = take_step(poses, twists, 1, trial);
    const auto is_worse = [&] { return !is_last && !(next < current); };
    for (int k = 0; k < kMostMendings && is_worse() && std::isfinite(next) && !run_.should_stop();
         ++k, ++step) {
      const double before = next;
      find_step(trial, damping, mending);
      next = take_step(trial, mending, 1, trial);
      if (!(next < before)) break;
    }
    for (double length = 0.25; length > kShortestStep && is_worse(); length /= 4)
      next = take_step(poses, twists, length, trial);
    const bool gained = next < current;
    if (gained) {
      current = next;
      poses.swap(trial);
    }
    run_.report("fitting similarities", "step " + std::to_string(step + 1));
    if (is_last && (damping == 0 || !gained)) return true;
    if (run_.should_stop()) break;
    damping = !gained                   ? std::max(kFirstDamping, 100 * damping)
              : damping > kFirstDamping ? damping / 10
                                        : 0;
    if (damping > 1) return true;  // nothing but rounding is left
  }
  return false;
}

template <int D>
auto JointFit<D>::samples(const Similarities<D>& poses) -> std::vector<Samples> {
  linearise(poses);
  solver_.prepare();
  RowMatrix<double> twists = pulls<kSamples>([](const Term& term) {
    std::array<double, kDof * kSamples> signs{};
    for (int r = 0; r < kDof; ++r) {
      const std::uint64_t bits = mixed_bits(std::uint64_t{kDof} * term.edge + r);
      for (int k = 0; k < kSamples; ++k)
        signs[r * kSamples + k] = 1 - 2 * static_cast<double>(bits >> k & 1);
    }
    return signs;
  });
  solver_.solve(twists.data(), kSamples);
  std::vector<Samples> samples(graph_.poses);
  for (Index i = 0; i < graph_.poses; ++i) {
    for (int k = 0; k < kDof * kSamples; ++k)
      samples[i](k / kSamples, k % kSamples) = twists(kRows * i + k / kSamples, k % kSamples);
  }
  return samples;
}

template <int D>
std::vector<ScaledTwistMap<D>> JointFit<D>::covariances(const Similarities<D>& poses,
                                                        const std::vector<int>& wanted) {
  linearise(poses);
  const Eigen::VectorXd diagonal = solver_.matrix().diagonal();
  Eigen::VectorXd shift(diagonal.size());
  for (Index k = 0; k < shift.size(); ++k) {
    const bool stays = k % kRows >= kDof || freedom_[k / kRows][k % kRows] == 0;
    shift[k] = stays ? 1 : 0;
  }
  SparseCholesky<double> factor(pattern_, Fixed<kBlock>(), run_.pool());
  if (!factor.factorise(solver_.matrix(), shift))
    throw InputError("the kept similarities leave part of a pose or a scale unmeasured");
  std::vector<SparseColumns<double, kBlock, kRows>> columns(wanted.size());
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    columns[k].ends = {kNodes * wanted[k], kNodes * wanted[k] + kNodes - 1};
    for (int c = 0; c < kDof; ++c)
      (c < kBlock ? columns[k].at_from : columns[k].at_to)(c % kBlock, c) = freedom_[wanted[k]][c];
  }
  std::vector<ScaledTwistMap<D>> covariances;
  covariances.reserve(wanted.size());
  for (const Small<double, kRows>& form : inverse_forms(factor, pattern_, columns, run_.pool()))
    covariances.emplace_back(form.template topLeftCorner<kDof, kDof>());
  return covariances;
}

template class JointFit<2>;
template class JointFit<3>;

}  // namespace certipose::internal
