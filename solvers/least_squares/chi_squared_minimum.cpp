#include "solvers/least_squares/chi_squared_minimum.h"

#include <limits>

#include "certify/range_minorant.h"
#include "solvers/least_squares/pooling.h"
#include "solvers/problem/connectivity.h"
#include "solvers/problem/negligible.h"

namespace certipose::internal {
namespace {

// The gain, as a share of the tolerance, at which a descent ends. The bound falls short by what is
// left to gain under the minorants, which are softer than the cost, so a proof may need far more.
constexpr double kEnoughForMostProofs = 1e-5;

// The same for a second start, which mostly leads to the same minimum.
constexpr double kEnoughToCompare = 1e-2;
constexpr Index kMostEdgesToTryAnyStart = 1000;

// The steps of the first descent, and of those that only a failed proof calls for.
constexpr int kStepsForTheMap = 100;
constexpr int kStepsForAProof = 15;

template <int D>
LargeVector<InformationSplit<D>> split_information(const ChiSquaredGraph<D>& graph, Favour favour) {
  LargeVector<InformationSplit<D>> splits;
  splits.reserve(graph.size());
  for (Index e = 0; e < graph.size(); ++e) {
    const Information<D>& information = graph.terms[e].information;
    const bool repeats = e > 0 && information == graph.terms[e - 1].information;
    splits.push_back(repeats ? splits.back() : InformationSplit<D>(information, favour));
  }
  return splits;
}

// The cost is at least this share of the isotropic one, since an arc is no shorter than its chord,
// and the translation of a logarithm no shorter than that of its pose.
template <int D>
double least_share(const ChiSquaredGraph<D>& graph,
                   const LargeVector<InformationSplit<D>>& splits) {
  double share = std::numeric_limits<double>::max();
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.hold) continue;
    const ChiSquaredTerm<D>& term = graph.terms[e];
    const bool same_error = !edge.is_direction() && edge.lever == term.lever &&
                            edge.distance == term.distance &&
                            edge.pose.rotation == term.measured.rotation &&
                            edge.pose.translation == term.measured.translation;
    if (!same_error) return 0;
    if (edge.measures_translation()) {
      const double tau = term.is_range ? term.information(0, 0) : splits[e].tau;
      share = std::min(share, tau / std::pow(edge.translation_weight, 2));
    }
    if (edge.measures_rotation()) {
      share = std::min(share, splits[e].kappa / std::pow(edge.rotation_weight, 2));
    }
  }
  return std::max(0.0, share * (1 - kPoseRounding));
}

// Whether every pose is turned by less than a radian against the other map, once the first of its
// component is aligned. Then no loop is wound differently, and both mostly lead to one minimum.
template <int D>
bool are_wound_alike(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern,
                     const Poses<D>& one, const Poses<D>& other) {
  const std::vector<int> roots = component_roots(pattern);
  for (int i = 0; i < graph.poses - graph.points; ++i) {
    const Matrix<D, D> difference =
        one[roots[i]].between(one[i]).rotation - other[roots[i]].between(other[i]).rotation;
    if (!(difference.squaredNorm() < 4 * (1 - std::cos(1.0)))) return false;
  }
  return true;
}

}  // namespace

template <int D>
ChiSquaredMinimum<D>::ChiSquaredMinimum(const ChiSquaredGraph<D>& graph,
                                        const BlockPattern& pattern, Poses<D> start,
                                        RunControl& run)
    : graph_(graph), pattern_(pattern), run_(run), poses_(std::move(start)) {
  if (run.must_abandon(graph.size())) {
    cost_ = chi_squared(graph, poses_, run.pool());
    return;
  }
  run.report("refining", "full information");
  splits_ = split_information(graph, Favour::kBoth);
  isotropic_share_ = least_share(graph, splits_);
  negligible_cost_ = negligible_squares(graph);
  cost_ = descend(kEnoughForMostProofs, kStepsForTheMap, poses_);
}

template <int D>
bool ChiSquaredMinimum<D>::is_proven() const {
  return cost_ <= negligible_cost_ ||
         cost_ - lower_bound_ <= run_.options().tolerance * lower_bound_;
}

template <int D>
double ChiSquaredMinimum<D>::descend(double gain, int most_steps, Poses<D>& poses) {
  ChiSquaredFit<D> fit(graph_, pattern_, run_);
  const double cost = fit.minimise(gain * run_.options().tolerance, poses, most_steps);
  has_crawled_ = fit.has_crawled();
  return cost;
}

template <int D>
Minorants<D> ChiSquaredMinimum<D>::minorants(const GlobalBound<D>& bound, Recipe recipe,
                                             Bridges bridges, double level) const {
  const bool pooled = recipe != Recipe::kPlain;
  LargeVector<InformationSplit<D>> own;
  if (recipe == Recipe::kPooledForRotation) own = split_information(graph_, Favour::kRotation);
  const LargeVector<InformationSplit<D>>& splits = own.empty() ? splits_ : own;
  SpareCurvature<D> spare{graph_, pattern_, splits, {}, {}};
  if (pooled) spare.surpluses.resize(graph_.size());
  const auto minorant_of = [&](Index e, const Pose<D>& from, const Pose<D>& to) {
    const ChiSquaredTerm<D>& term = graph_.terms[e];
    if constexpr (D == 3) {
      if (graph_.edges[e].kind == Kind::kHorizontal) return horizontal_minorant(term, to);
    }
    if (term.is_range) {
      return range_minorant(term.measured, term.lever, term.distance, term.information(0, 0), from,
                            to);
    }
    Minorant<D> minorant = chi_squared_minorant(term, splits[e], from, to, level);
    if (pooled && !term.is_direction && !term.is_logarithmic)
      spare.surpluses[e] = Surplus<D>::of(term, splits[e], from, to, minorant);
    return minorant;
  };
  spare.minorants = bound.minorants(minorant_of, bridges);
  if (pooled) {
    const std::vector<int> firsts = spare.pool();
    if (recipe == Recipe::kBorrowed && !spare.borrow_weak_axes(firsts, bound.poses(), level))
      return {};
    spare.spend(run_.pool());
  }
  return std::move(spare.minorants);
}

template <int D>
auto ChiSquaredMinimum<D>::tighter_recipes() const -> std::vector<Recipe> {
  const auto coupled = [](const ChiSquaredTerm<D>& term) {
    return is_coupled<D>(term.information);
  };
  std::vector<Recipe> recipes;
  if (std::any_of(graph_.terms.begin(), graph_.terms.end(), coupled))
    recipes.push_back(Recipe::kPooledForRotation);
  recipes.push_back(Recipe::kPooled);
  if (D == 3) recipes.push_back(Recipe::kBorrowed);
  return recipes;
}

// The minorants need only hold where the cost is no more than has been found.
template <int D>
void ChiSquaredMinimum<D>::try_recipes(const std::vector<Recipe>& recipes, Effort effort) {
  if (is_over()) return;
  GlobalBound<D> bound(graph_, pattern_, poses_, run_);
  const double level = cost_;
  for (const Recipe recipe : recipes) {
    if (is_over()) break;
    const double proven =
        std::min(level, bound.prove(minorants(bound, recipe, Bridges::kLeftOut, level), effort));
    if (!(proven > lower_bound_)) continue;
    lower_bound_ = proven;
    best_recipe_ = recipe;
  }
}

template <int D>
void ChiSquaredMinimum<D>::prove() {
  try_recipes({Recipe::kPlain}, Effort::kTolerance);
  if (is_over()) return;
  if (!has_crawled_) cost_ = descend(0, kStepsForAProof, poses_);
  try_recipes(tighter_recipes(), Effort::kTolerance);
}

template <int D>
void ChiSquaredMinimum<D>::escape(Poses<D> start) {
  if (is_over()) return;
  const bool worth_trying = graph_.size() <= kMostEdgesToTryAnyStart ||
                            !are_wound_alike(graph_, pattern_, poses_, start) ||
                            chi_squared(graph_, start, run_.pool()) < cost_;
  if (worth_trying && !(descend(kEnoughToCompare, kStepsForAProof, start) >=
                        (1 - run_.options().tolerance / 10) * cost_)) {
    if (const double cost = descend(kEnoughForMostProofs, kStepsForTheMap, start);
        cost < cost_ || std::isnan(cost_)) {
      cost_ = cost;
      poses_ = std::move(start);
      prove();
    }
  }
  try_recipes(tighter_recipes(), Effort::kAnyBound);
}

// Bridges must hold their ends together here, unless that defeats the proof.
template <int D>
std::optional<CostGrowth<D>> ChiSquaredMinimum<D>::growth(GlobalBound<D>& bound,
                                                          double level) const {
  for (const Bridges bridges : {Bridges::kIncluded, Bridges::kLeftOut}) {
    for (const double reach : {std::numeric_limits<double>::infinity(), level}) {
      if (run_.should_stop()) return std::nullopt;
      const Effort effort = bridges == Bridges::kIncluded ? Effort::kTolerance : Effort::kAnyBound;
      auto growth = bound.growth(minorants(bound, best_recipe_, bridges, reach), reach, effort);
      if (growth) return growth;
    }
  }
  return std::nullopt;
}

template class ChiSquaredMinimum<2>;
template class ChiSquaredMinimum<3>;

}  // namespace certipose::internal
