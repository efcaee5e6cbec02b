#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "solvers/online/gauge.h"
#include "solvers/selection/map/weighing.h"
#include "solvers/selection/survey/survey.h"
#include "src/sparse/bayes_tree.h"

namespace certipose::internal {

/// Least squares over the kept measurements of a graph that gains and loses both them and its
/// poses. A change costs what it disturbs.
///
/// All Jacobians at a pose are taken at one value, its origin. Taken at several, they would
/// disagree on what a rigid motion is, and resist it. The origin follows once the pose is far off.
template <int D>
class LiveMap {
 public:
  static constexpr int kDof = kPoseDof<D>;
  static constexpr int kWorld = 0;
  static constexpr int kNone = -1;

  using Tree = BayesTree<kDof>;
  using Row = typename Tree::Row;

  /// A pose or a point.
  struct Node {
    Pose<D> origin;
    int component = kNone;
    std::int64_t place = 0;  ///< along the odometry
    bool is_point = false;
    bool constant = false;

    // The map keeps the rest.
    int kept_terms = 0;  ///< those in the fit
    bool moved = false;
    std::vector<int> terms = {};  ///< none for the world
    double shift_weight = 0;      ///< of its sharpest measurement
    double turn_weight = 0;
    double bend =
        0;  ///< the most that a term curves: its miss in deviations over the squared shift
    std::uint64_t mark = 0;

    /// False for a node that is alone, whose value means nothing.
    [[nodiscard]] bool is_placed() const { return constant || kept_terms > 0; }

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(origin, component, place, is_point, constant, kept_terms, moved, terms, shift_weight,
              turn_weight, bend, mark);
    }
  };

  struct Term {
    Measurement<D> edge;
    TwistMap<D> whitener = TwistMap<D>::Zero();  ///< upper triangular, and of full rank
    DeviationFactors noise;                      ///< that the whitener has on top of the stated
    Role role;
    double log_odds = 0;
    int next_alternative = kNone;  ///< in a ring, if it has any
    bool kept = false;

    bool changed = false;

    [[nodiscard]] bool is_fitted() const { return kept && !role.derived; }
    void assume(const Role& own, const Model& model) {
      role = own;
      noise = noise_of(model, role);
      whitener = noise.template applied_to<D>(whitener);
      edge.translation_weight /= noise.translation;
      edge.rotation_weight /= noise.rotation;
    }
  };

  /// The world stands at `world`. `length` is that of a typical measurement.
  explicit LiveMap(const Pose<D>& world = {}, double length = 1);

  /// With no component, it gets one of its own.
  int add_node(Node node);
  /// It must have no term.
  void remove_node(int node);
  [[nodiscard]] const Node& node(int number) const { return nodes_[number]; }

  /// Gives the parts that a new term does not measure a very weak weight.
  void complete(Term& term) const;
  int add_term(const Term& term);
  void remove_term(int term);
  [[nodiscard]] const Term& term(int number) const { return terms_[number]; }
  void make_alternatives(int term, int other);
  /// Of a term that is not kept.
  void assume(int term, const Role& role, const Model& model) { terms_[term].assume(role, model); }
  void set_log_odds(int term, double log_odds) { terms_[term].log_odds = log_odds; }

  [[nodiscard]] const Gauge<D>& gauge(int component) const;
  /// Whether its placed ends share a frame, or the world holds them in all that it measures.
  [[nodiscard]] bool predicts(const Measurement<D>& edge) const {
    const int component = nodes_[edge.to].component;
    return edge.from == kWorld ? gauge(component).allows(edge)
                               : nodes_[edge.from].component == component;
  }
  /// Before the map is factorised, moves each component by the motion with its number.
  void move_components(const std::vector<Pose<D>>& motions);

  [[nodiscard]] Pose<D> pose(int node) const;
  /// Whether two values of a node differ by enough to matter.
  [[nodiscard]] bool differ(int node, const Pose<D>& first, const Pose<D>& second) const;

  /// Each returns what has moved, or has been kept or dropped, since it was last called.
  std::vector<int> take_moved_nodes();
  std::vector<int> take_changed_terms();
  /// Likewise, the terms whose rows have changed.
  std::vector<int> take_edited_terms();
  [[nodiscard]] int term_count() const { return terms_.size(); }

  /// A term, linearised at the origins. Nothing, if it is not kept or joins constants.
  [[nodiscard]] Row row_of(int term) const;
  /// Of an error that has this slope in a twist of the relative pose of two nodes.
  [[nodiscard]] Row row_between(int from, int to, const TwistMap<D>& slope) const;

  /// Names the node that stays put while the rest of its component moves.
  void anchor_at(int node);
  [[nodiscard]] bool is_anchor(int node) const;

  /// Enters every kept term. Each component needs an anchor first, and `settle` must follow.
  void factorise();
  [[nodiscard]] bool is_factorised() const { return factorised_; }

  // The rest needs a factorised map.

  /// Puts the one end of a term that is not placed where the term says. `keep` must follow.
  void place_by(int term);
  void keep(int term);
  void drop(int term);

  /// After removals, replaces the anchors that were lost. False if a component has come apart.
  [[nodiscard]] bool mend();

  /// Moves the poses to the optimum, to within what matters. False, with the map spoilt, if
  /// Gauss-Newton does not get there.
  [[nodiscard]] bool settle();

  // The rest needs a settled map.

  /// Moves every pose by what `settle` left out.
  void settle_exactly();

  /// How a term misses what the others predict. If it is in the map, `number` says where.
  [[nodiscard]] Miss<D> predict(const Term& term, int number = kNone) const;
  void expect_more_like(const Measurement<D>& edge) {
    tree_.expect_more_like(row_between(edge.from, edge.to, TwistMap<D>::Zero()));
  }
  [[nodiscard]] const Tree& tree() const { return tree_; }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(nodes_, terms_, gauges_, holds_, tree_, factorised_, length_, components_, moved_,
            changed_, loose_ends_, mark_);
  }

 private:
  using Holds = std::map<int, int>;  // for each component, the term that fixes its gauge

  void note_edit(int term);
  void linearise(int term, bool cautious = false);
  void count_in(const Term& term);
  void hold(int term);
  Holds::iterator hand_on(Holds::iterator held);
  void note_move(int node);
  void note_change(int term);
  void raise_around(int node);
  [[nodiscard]] double strain(int node, bool curved) const;
  void move_origins(std::vector<int> nodes, bool cautious = false);
  [[nodiscard]] bool are_linked(int first, int second);

  Slots<Node> nodes_;
  Slots<Term> terms_;
  std::map<int, Gauge<D>> gauges_;
  Holds holds_;
  Tree tree_;
  bool factorised_ = false;
  double length_;
  int components_ = 0;
  std::vector<int> moved_;
  std::vector<int> changed_;
  std::vector<int> edited_;
  std::vector<char> is_edited_;
  std::vector<int> loose_ends_;  // of the terms that have left the fit since the last `mend`
  std::uint64_t mark_ = 0;
};

}  // namespace certipose::internal
