// A whole graph of factors, with its constraints met.
#include <algorithm>
#include <chrono>
#include <limits>
#include <locale>
#include <sstream>
#include <utility>

#include "certipose/factor_list.h"
#include "src/pipeline/factor_forms.h"
#include "src/pipeline/given_frames.h"
#include "src/pipeline/rigid_bodies.h"

namespace certipose {
namespace internal {
namespace {

// Shares of a typical deviation. Each round cuts a constraint's miss about ten thousandfold.
constexpr double kWantedMiss = 1e-6;
constexpr double kAllowedMiss = 1e-4;
constexpr double kLeastProgress = 0.1;
constexpr int kMostMultiplierRounds = 10;

// Attitudes depend on the answer, so the graph is solved again until no pose turns by this much.
constexpr double kLastTurn = 1e-4;
constexpr int kMostPasses = 12;

// Two values of one body are the same within this, in radians or units of length.
constexpr double kSameValue = 1e-8;

template <int D>
using KeyedPoses = std::map<Key, Pose<D>>;

template <int D>
KeyedPoses<D> keyed_poses(const Result<D>& result) {
  KeyedPoses<D> poses;
  for (std::size_t i = 0; i < result.keys.size(); ++i) poses[result.keys[i]] = result.poses[i];
  for (std::size_t k = 0; k < result.points.size(); ++k)
    poses[result.point_keys[k]].translation = result.points[k];
  return poses;
}

// Medians among relative measurements, if any: a prior often stands in for a constraint itself.
template <int D>
Precisions median_precisions(const Factors<D>& factors) {
  std::array<std::array<std::vector<double>, 2>, 2> found;  // by part, and by count of keys
  for (const std::optional<Factor<D>>& factor : factors) {
    if (!factor) continue;
    const Twist<D> precisions = precisions_of(*factor);
    const Twist<D> parts = typical_of(*factor, {0, 1});
    const std::size_t ends = ends_of<D>(factor->measurement).size();
    for (int k = 0; k < kPoseDof<D>; ++k) {
      if (precisions[k] > 0) found[parts[k] > 0][ends - 1].push_back(precisions[k]);
    }
  }
  Precisions typical = Precisions::Ones();
  for (const int part : {0, 1}) {
    std::vector<double>& values = found[part][!found[part][1].empty()];
    if (values.empty()) continue;
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    typical[part] = *middle;
  }
  return typical;
}

template <int D>
class FactorGraph {
 public:
  // With `merge`, linked poses are one body. Without, the links are stiff.
  FactorGraph(const Factors<D>& factors, bool merge)
      : factors_(factors), notes_(factors.size()), merge_(merge) {
    std::vector<Edge<D>> links;
    for_each_factor([&](const Factor<D>& factor, Note& note) {
      variables_.add(factor, {});
      if (const Edge<D>* link = rigid_link(factor); link != nullptr && merge)
        links.push_back(*link);
      if (!factor.hard.isZero(0)) constraints_.push_back(&note - notes_.data());
    });
    if (!constraints_.empty()) typical_ = median_precisions(factors);
    std::vector<Key> keys;
    for (const auto& [key, variable] : variables_.by_key) {
      if (!variable.is_point) keys.push_back(key);
    }
    bodies_ = {links, std::move(keys)};
  }

  [[nodiscard]] const RigidBodies<D>& bodies() const { return bodies_; }
  [[nodiscard]] bool has_similarities() const {
    return variables_.all.are_similarities.value_or(false);
  }

  // Takes attitudes to be opposite where they are nearer to that. With `together`, the majority
  // decides for all that share a direction of the world. True if any changes.
  bool orient(const KeyedPoses<D>& poses, bool together) {
    const auto vote_of = [&](const Direction<D>& attitude) {
      const auto found = poses.find(attitude.key);
      const double cosine = found == poses.end() ? 0 : agreement(attitude, found->second);
      return (cosine > 0) - (cosine < 0);
    };
    std::map<std::vector<double>, int> votes;
    const auto votes_for = [&](const Direction<D>& attitude) -> int& {
      return votes[{attitude.world.data(), attitude.world.data() + D}];
    };
    for_each_attitude([&](const Direction<D>& own, Note&) { votes_for(own) += vote_of(own); });
    bool changed = false;
    for_each_attitude([&](const Direction<D>& own, Note& note) {
      const bool opposed = (together ? votes_for(own) : vote_of(own)) < 0;
      changed |= std::exchange(note.opposed, opposed) != opposed;
    });
    return changed;
  }

  [[nodiscard]] bool depends_on_headings() {
    bool found = false;
    for_each_attitude([&](const Direction<D>& own, Note&) { found |= is_uneven(own); });
    return found;
  }

  // Attitudes are carried into their poses' frames at `estimate`, if there is one. A body on which
  // nothing bears lies at its `given` value.
  PoseGraph<D> pose_graph(const KeyedPoses<D>* estimate, bool step, const KeyedPoses<D>& given) {
    PoseGraph<D> graph;
    for_each_factor([&](const Factor<D>& factor, Note& note) {
      if (merge_ && rigid_link(factor) != nullptr) return;
      const auto* prior = std::get_if<Prior<D>>(&factor.measurement);
      if (factor.scale && prior != nullptr) graph.fix_scale(prior->key, factor.scale->scale);
      if (fixing_prior(factor) != nullptr) return fix(*prior, graph);
      if (factor.scale && prior != nullptr) return;
      AnyMeasurement<D> item = measurement_of(factor, note, estimate, step);
      if (!bodies_.restate(item)) return;
      note.measurement = {static_cast<List>(item.index()),
                          factor.scale
                              ? graph.add_similarity(std::get<Edge<D>>(item), *factor.scale)
                              : add_to(graph, item)};
    });
    for (const auto& [key, variable] : variables_.by_key)
      variable.is_point ? graph.add_point(key) : graph.add_pose(bodies_.mount_of(key).body);
    const std::vector<Key> keys = graph.keys();
    if (keys.size() == 1 && graph.point_keys().empty() && graph.fixed_poses().empty() &&
        graph.priors().empty() && graph.directions().empty())
      graph.fix_pose(keys[0], given.count(keys[0]) != 0 ? given.at(keys[0]) : Pose<D>());
    return graph;
  }

  // By the method of multipliers: what a stiff coordinate yields is added to its error. Takes its
  // time from that of the options.
  FactorResult<D> solve(Options& options, const KeyedPoses<D>* estimate,
                        const KeyedPoses<D>& given) {
    FactorResult<D> result;
    double earlier_miss = std::numeric_limits<double>::infinity();
    for (int round = 0; round < kMostMultiplierRounds; ++round) {
      const auto start = std::chrono::steady_clock::now();
      result.graph = pose_graph(estimate, true, given);
      static_cast<Result<D>&>(result) = certipose::solve(result.graph, options);
      bodies_.expand(result);
      options.time_limit -=
          std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
      if (constraints_.empty() || is_cut_short(options, result)) break;
      const KeyedPoses<D> poses = keyed_poses(result);
      double miss = 0;
      for (const std::size_t k : constraints_) {
        if (!notes_[k].measurement) continue;
        notes_[k].bias += constraint_miss(*factors_[k], poses);
        miss = std::max(miss, relative_miss(*factors_[k], poses));
      }
      if (miss <= kWantedMiss) break;
      // A constraint that the rest pulls at can pass for a noisy measurement, and lose its weight.
      const bool stalls = miss > kLeastProgress * std::exchange(earlier_miss, miss);
      if (stalls && !std::exchange(options.stated_weights, true)) {
        for (Note& note : notes_) note.bias.setZero();
      }
    }
    for (const Note& note : notes_) {
      const std::optional<Handle>& own = note.measurement;
      result.factors.push_back(
          own ? (result.*kResultLists[static_cast<int>(own->list)].decisions)[own->position]
              : Decision{true, false});
    }
    for (const std::size_t k : constraints_)
      result.factors[k].log_odds = std::numeric_limits<double>::infinity();
    return result;
  }

  [[nodiscard]] static bool is_cut_short(const Options& options, const Summary& result) {
    return !(options.time_limit > 0) || result.termination == Termination::kCancelled;
  }

  [[nodiscard]] std::optional<std::string> missed(const KeyedPoses<D>& poses, double share) const {
    for (const std::size_t k : constraints_) {
      if (relative_miss(*factors_[k], poses) <= share) continue;
      std::ostringstream text;
      text.imbue(std::locale::classic());
      text.precision(3);
      text << "factor " << k << ": its hard constraint is missed by "
           << constraint_miss(*factors_[k], poses).cwiseAbs().maxCoeff();
      return text.str();
    }
    return std::nullopt;
  }

 private:
  struct Note {
    std::optional<Handle> measurement;
    Twist<D> bias = Twist<D>::Zero();
    bool opposed = false;
  };

  template <typename Visit>
  void for_each_factor(const Visit& visit) {
    for (std::size_t k = 0; k < factors_.size(); ++k) {
      try {
        if (factors_[k]) visit(*factors_[k], notes_[k]);
      } catch (const InputError& error) {
        throw InputError("factor " + std::to_string(k) + ": " + error.what());
      }
    }
  }

  template <typename Visit>
  void for_each_attitude(const Visit& visit) {
    for_each_factor([&](const Factor<D>& factor, Note& note) {
      if (factor.form == ErrorForm::kAttitude)
        visit(std::get<Direction<D>>(stiffened(factor, typical_)), note);
    });
  }

  [[nodiscard]] AnyMeasurement<D> measurement_of(const Factor<D>& factor, const Note& note,
                                                 const KeyedPoses<D>* estimate, bool step) const {
    AnyMeasurement<D> item = stiffened(factor, typical_);
    auto* const attitude =
        factor.form == ErrorForm::kAttitude ? &std::get<Direction<D>>(item) : nullptr;
    step = step && attitude != nullptr && is_uneven(*attitude);
    if (note.opposed && attitude != nullptr) attitude->world *= -1;
    if (!note.bias.isZero(0)) add_bias<D>(note.bias, factor.form, item);
    if (attitude == nullptr) return item;
    const bool known = estimate != nullptr && estimate->count(attitude->key) != 0;
    restate_attitude(known ? &estimate->at(attitude->key) : nullptr, step, *attitude);
    return item;
  }

  void fix(const Prior<D>& prior, PoseGraph<D>& graph) const {
    const auto [body, offset] = bodies_.mount_of(prior.key);
    const Pose<D> pose = prior.measurement * at_lever(offset, prior.lever).inverse();
    if (const auto earlier = graph.fixed_poses().find(body);
        earlier != graph.fixed_poses().end() &&
        !(pose_log(earlier->second.between(pose)).norm() < kSameValue))
      throw InputError("an earlier factor fixes its variable elsewhere");
    graph.fix_pose(body, pose);
  }

  // In typical deviations.
  [[nodiscard]] double relative_miss(const Factor<D>& factor, const KeyedPoses<D>& poses) const {
    const Twist<D> squares = constraint_miss(factor, poses).cwiseAbs2();
    const double most = squares.cwiseProduct(typical_of(factor, typical_)).maxCoeff();
    return std::isnan(squares.sum()) ? std::numeric_limits<double>::infinity() : std::sqrt(most);
  }

  const Factors<D>& factors_;
  std::vector<Note> notes_;
  bool merge_;
  Variables<D> variables_;
  std::vector<std::size_t> constraints_;
  Precisions typical_ = Precisions::Ones();
  RigidBodies<D> bodies_;
};

template <int D>
double largest_turn(const Result<D>& first, const Result<D>& second) {
  double turn = 0;
  for (std::size_t i = 0; i < first.poses.size(); ++i)
    turn =
        std::max(turn, (first.poses[i].rotation - second.poses[i].rotation).cwiseAbs().maxCoeff());
  return turn;
}

}  // namespace
}  // namespace internal

template <int D>
FactorResult<D> solve(const Factors<D>& factors, const Options& options,
                      const std::map<Key, Pose<D>>& poses, const std::map<Key, double>& scales) {
  internal::FactorGraph<D> graph(factors, true);
  Options own = options;
  const auto is_exact_range = [](const std::optional<Factor<D>>& factor) {
    return factor && std::holds_alternative<Range<D>>(factor->measurement) &&
           !factor->hard.isZero(0);
  };
  if (!own.range_calibration && std::any_of(factors.begin(), factors.end(), is_exact_range))
    own.range_calibration.emplace();
  graph.orient(poses, true);
  FactorResult<D> result = graph.solve(own, nullptr, poses);
  while (!result.directions.empty() && result.passes < internal::kMostPasses &&
         !graph.is_cut_short(own, result)) {
    const std::map<Key, Pose<D>> estimate = internal::keyed_poses(result);
    if (!graph.orient(estimate, true) && !graph.depends_on_headings()) break;
    const FactorResult<D> before = std::exchange(result, graph.solve(own, &estimate, poses));
    result.passes = before.passes + 1;
    if (internal::largest_turn<D>(before, result) < internal::kLastTurn) break;
  }
  internal::move_to_given_frames<D>(result.graph, poses, scales, result);
  if (const auto missed = graph.missed(internal::keyed_poses(result), internal::kAllowedMiss))
    throw InputError("the hard constraints could not all be met: " + *missed);
  return result;
}

template <int D>
Certificate certify(const Factors<D>& factors, const Options& options,
                    const std::map<Key, Pose<D>>& poses, const std::map<Key, double>& scales,
                    std::map<Key, Pose<D>>* best) {
  internal::FactorGraph<D> factor_graph(factors, true);
  factor_graph.orient(poses, false);
  const PoseGraph<D> graph = factor_graph.pose_graph(&poses, false, poses);
  if (factor_graph.has_similarities()) return certify_similarities(graph, poses, scales, options);
  std::map<Key, Pose<D>> values = graph.fixed_poses();
  values.insert(poses.begin(), poses.end());
  if (best == nullptr) return certify(graph, values, options);
  Certificate certificate = certify(graph, values, options, *best);
  factor_graph.bodies().expand(*best);
  return certificate;
}

template <int D>
std::optional<std::string> missed_constraint(const Factors<D>& factors,
                                             const std::map<Key, Pose<D>>& poses, double share) {
  return internal::FactorGraph<D>(factors, false).missed(poses, share);
}

template <int D>
PoseGraph<D> to_pose_graph(const Factors<D>& factors) {
  return internal::FactorGraph<D>(factors, false).pose_graph(nullptr, false, {});
}

template FactorResult<2> solve(const Factors<2>&, const Options&, const std::map<Key, Pose<2>>&,
                               const std::map<Key, double>&);
template FactorResult<3> solve(const Factors<3>&, const Options&, const std::map<Key, Pose<3>>&,
                               const std::map<Key, double>&);
template Certificate certify(const Factors<2>&, const Options&, const std::map<Key, Pose<2>>&,
                             const std::map<Key, double>&, std::map<Key, Pose<2>>*);
template Certificate certify(const Factors<3>&, const Options&, const std::map<Key, Pose<3>>&,
                             const std::map<Key, double>&, std::map<Key, Pose<3>>*);
template std::optional<std::string> missed_constraint(const Factors<2>&,
                                                      const std::map<Key, Pose<2>>&, double);
template std::optional<std::string> missed_constraint(const Factors<3>&,
                                                      const std::map<Key, Pose<3>>&, double);
template PoseGraph<2> to_pose_graph(const Factors<2>&);
template PoseGraph<3> to_pose_graph(const Factors<3>&);

}  // namespace certipose
