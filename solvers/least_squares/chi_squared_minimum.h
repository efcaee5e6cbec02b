// From good starts to the minimum of a sum of terms, with the proof that it is the global one.
#pragma once

#include <optional>

#include "solvers/least_squares/chi_squared_fit.h"
#include "solvers/least_squares/global_bound.h"

namespace certipose::internal {

/// Keeps the cheapest poses and the highest bound. Its steps are in the order of their cost, and
/// those that seek a proof do nothing once there is one.
template <int D>
class ChiSquaredMinimum {
 public:
  /// Descends from `start`. The graph, its pattern and the run must outlive this.
  ChiSquaredMinimum(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern, Poses<D> start,
                    RunControl& run);

  [[nodiscard]] const Poses<D>& poses() const { return poses_; }
  [[nodiscard]] double cost() const { return cost_; }
  [[nodiscard]] double lower_bound() const { return lower_bound_; }
  /// At which the measurements count as met exactly, so that no proof is needed.
  [[nodiscard]] double negligible_cost() const { return negligible_cost_; }
  [[nodiscard]] bool is_proven() const;

  /// The cost of any poses is at least this share of their isotropic cost.
  [[nodiscard]] double isotropic_share() const { return isotropic_share_; }
  void carry_over(double isotropic_bound) { raise_bound(isotropic_share_ * isotropic_bound); }
  /// To one that was proven elsewhere.
  void raise_bound(double bound) { lower_bound_ = std::max(lower_bound_, bound); }

  /// Seeks a bound within the tolerance, from the plain minorants and then from tighter ones.
  void prove();

  /// Descends from another start, and seeks a proof there if that is cheaper. Failing that, it
  /// settles for any bound.
  void escape(Poses<D> start);

  /// Proves how the cost grows away from the minimum, up to `level` at least. `bound` must have
  /// been made at poses(), which may be moved at no cost.
  [[nodiscard]] std::optional<CostGrowth<D>> growth(GlobalBound<D>& bound, double level) const;

 private:
  /// How the minorants are made.
  enum class Recipe { kPlain, kPooled, kPooledForRotation, kBorrowed };

  /// Empty if the recipe adds nothing to another.
  [[nodiscard]] Minorants<D> minorants(const GlobalBound<D>& bound, Recipe recipe, Bridges bridges,
                                       double level) const;
  [[nodiscard]] std::vector<Recipe> tighter_recipes() const;
  [[nodiscard]] bool is_over() const { return is_proven() || run_.should_stop(); }
  double descend(double gain, int most_steps, Poses<D>& poses);
  void try_recipes(const std::vector<Recipe>& recipes, Effort effort);

  const ChiSquaredGraph<D>& graph_;
  const BlockPattern& pattern_;
  RunControl& run_;
  LargeVector<InformationSplit<D>> splits_;
  double isotropic_share_ = 0;
  double negligible_cost_ = 0;
  Poses<D> poses_;
  double cost_ = 0;
  double lower_bound_ = 0;
  bool has_crawled_ = false;  // the last descent
  Recipe best_recipe_ = Recipe::kPlain;
};

}  // namespace certipose::internal
