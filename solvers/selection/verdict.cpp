#include "solvers/selection/verdict.h"

#include <algorithm>
#include <iomanip>
#include <numeric>
#include <sstream>

#include "solvers/problem/frames.h"
#include "solvers/selection/noise/thresholds.h"
#include "solvers/selection/search/convergence.h"

namespace certipose::internal {
namespace {

// Two maps differ visibly if their poses lie this share of the map's radius apart.
constexpr double kVisible = 0.01;
// Each costs a fit, so only the closest calls are refitted on their own. In a large graph, the
// first that is visible is the last.
constexpr int kMostRefits = 3;
// If all close calls, reversed together, move the map by under this, none is tried alone.
constexpr double kImperceptible = kVisible / 3;
// A decision that can bend the map is sure from about 100 to 1.
constexpr double kSureLogOdds = 4.5;
// True and false cannot be told apart if this share of the kept closures are close calls.
constexpr double kBlurredShare = 0.2;
// Of the learnt over the stated deviation.
constexpr double kFarNoise = 15;

// Aligns a map with the chosen one, by Procrustes. Without positions, rotations are compared.
template <int D>
void measure_displacement(const WeightedGraph<D>& graph, const Poses<D>& chosen,
                          const Poses<D>& other, RivalMap& rival) {
  const std::size_t poses = graph.poses - graph.points;
  const auto count = static_cast<double>(poses);
  Vector<D> centre = Vector<D>::Zero();
  Vector<D> other_centre = Vector<D>::Zero();
  for (std::size_t i = 0; i < poses; ++i) {
    centre += chosen[i].translation / count;
    other_centre += other[i].translation / count;
  }
  Matrix<D, D> of_positions = Matrix<D, D>::Zero();
  Matrix<D, D> of_rotations = Matrix<D, D>::Zero();
  double spread = 0;
  for (std::size_t i = 0; i < poses; ++i) {
    const Vector<D> position = chosen[i].translation - centre;
    of_positions += position * (other[i].translation - other_centre).transpose();
    of_rotations += chosen[i].rotation * other[i].rotation.transpose();
    spread += position.squaredNorm();
  }
  const Matrix<D, D> turn = nearest_rotation(spread > 0 ? of_positions : of_rotations);
  double miss = 0;
  for (std::size_t i = 0; i < poses; ++i) {
    const Vector<D> offset =
        chosen[i].rotation.transpose() *
        (turn * (other[i].translation - other_centre) + centre - chosen[i].translation);
    rival.offsets.insert(rival.offsets.end(), offset.data(), offset.data() + D);
    miss += spread > 0
                ? offset.squaredNorm() / spread
                : (turn * other[i].rotation - chosen[i].rotation).squaredNorm() / (2 * count);
  }
  rival.displacement = std::sqrt(miss);
  if (rival.displacement < kVisible || spread == 0) rival.offsets = {};
}

std::string figure(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << std::fixed << std::setprecision(value < 10 ? 1 : 0) << value;
  return text.str();
}

template <int D>
class Judge {
 public:
  Judge(const EdgeModel<D>& model, const Hypothesis<D>& best, RunControl& run)
      : model_(model), graph_(model.graph()), best_(best), run_(run) {}

  Misgivings judge(const std::vector<Rival<D>>& rivals) {
    found_.judged = true;
    compare_rivals(rivals);
    check_corroboration();
    check_overruled_runs();
    check_separation();
    check_noise();
    if (model_.overrun) {
      doubt(
          DoubtCause::kUnfinished,
          "the choice of measurements was given up: ever more fitted little better than false ones",
          "give the noise if you know it (--noise-scale), or fewer false closures", {});
    }
    if (run_.stop()) found_.doubts.push_back(cut_short().doubts.front());
    return std::move(found_);
  }

 private:
  void doubt(DoubtCause cause, std::string message, const char* advice,
             const std::vector<int>& edges) {
    found_.doubts.push_back({cause, std::move(message), advice, {edges.begin(), edges.end()}});
  }

  [[nodiscard]] Hypothesis<D> reversed(const std::vector<int>& edges) const {
    Hypothesis<D> other{best_.kept, best_.poses, {}, {}};
    for (const int e : edges) other.kept[e] = static_cast<char>(best_.kept[e] == 0);
    return other;
  }

  // The map with these decisions reversed.
  Poses<D> refitted(const std::vector<int>& edges) {
    Hypothesis<D> other = reversed(edges);
    fit_poses(model_, other, run_);
    return std::move(other.poses);
  }

  // The displacement under all the close calls together, if it is imperceptible. One step from the
  // chosen map then finds it.
  std::optional<double> reverse_together(const std::vector<Rival<D>>& rivals) {
    std::vector<int> edges;
    int calls = 0;
    for (const Rival<D>& rival : rivals) {
      if (!rival.poses.empty()) continue;
      edges.insert(edges.end(), rival.edges.begin(), rival.edges.end());
      ++calls;
    }
    if (calls < 2 || run_.should_stop()) return std::nullopt;
    Hypothesis<D> other = reversed(edges);
    const auto progress = GaussNewton<D>(model_.whitening, other.kept, run_).step(other.poses);
    if (progress.gain == 0 || progress.misled()) return std::nullopt;
    RivalMap all;
    measure_displacement(graph_, best_.poses, other.poses, all);
    return all.displacement < kImperceptible ? std::optional(all.displacement) : std::nullopt;
  }

  void compare_rivals(const std::vector<Rival<D>>& rivals) {
    const std::optional<double> imperceptible = reverse_together(rivals);
    int refits = 0;
    for (const Rival<D>& rival : rivals) {
      RivalMap& map = found_.rivals.emplace_back(RivalMap{rival.margin, rival.edges, 0, {}});
      if (!rival.poses.empty()) {
        measure_displacement(graph_, best_.poses, rival.poses, map);
      } else if (imperceptible) {
        map.displacement = *imperceptible;
      } else if (++refits <= kMostRefits && !run_.should_stop()) {
        measure_displacement(graph_, best_.poses, refitted(rival.edges), map);
      }
      if (map.displacement >= kVisible && graph_.size() > RunControl::kMostEdgesInAMoment)
        refits = kMostRefits;
    }
    const auto visible =
        std::find_if(found_.rivals.begin(), found_.rivals.end(),
                     [](const RivalMap& map) { return map.displacement >= kVisible; });
    if (visible == found_.rivals.end()) return;
    doubt(DoubtCause::kRivalMap,
          "a map that differs by " + figure(100 * visible->displacement) +
              "% of its radius explains the data about as well",
          "look at both (--html), and mark the edges that you know to be true (--certain, "
          "--trust-odometry)",
          visible->edges);
  }

  // The kept runs that can bend the map and are not confident, or are its only link to a part.
  void check_corroboration() {
    const Runs& runs = model_.survey.runs;
    std::vector<int> weak;
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      if (best_.kept[e] == 0 || edge.certain) continue;
      const Evidence& evidence = best_.assessment.runs[runs.of_edge(e)];
      const bool presumed = edge.source == Source::kOdometry && model_.survey.blame[e] == 0;
      if (!presumed && (!evidence.checked || evidence.leverage > kHarmlessLeverage) &&
          model_.run_log_odds(e) + evidence.log_ratio < kSureLogOdds)
        weak.push_back(e);
    }
    if (weak.empty() || run_.should_stop()) return;
    RivalMap without;
    const double loose = share_held_by(weak);
    if (loose < kVisible) measure_displacement(graph_, best_.poses, refitted(weak), without);
    if (loose < kVisible && without.displacement < kVisible) return;
    doubt(DoubtCause::kUncorroborated,
          "measurements that little else confirms (" + std::to_string(weak.size()) + ") " +
              (loose >= kVisible
                   ? "are all that holds " + figure(100 * loose) + "% of the poses in place"
                   : "move the map by " + figure(100 * without.displacement) + "% of its radius"),
          "check them (--html), and mark those that you know to be true (--certain)", weak);
  }

  // The share of the poses that would come loose from the largest part of their component.
  [[nodiscard]] double share_held_by(const std::vector<int>& edges) const {
    EdgeFlags rest = best_.kept;
    for (const int e : edges) rest[e] = 0;
    const std::vector<int> roots = Frames(graph_, flagged(best_.kept)).roots;
    const std::vector<int> parts = Frames(graph_, flagged(rest)).roots;
    std::vector<int> sizes(graph_.poses);
    std::vector<int> largest(graph_.poses);
    const int poses = graph_.poses - graph_.points;
    for (int i = 0; i < poses; ++i) {
      largest[roots[i]] = std::max(largest[roots[i]], ++sizes[parts[i]]);
    }
    return 1 - std::accumulate(largest.begin(), largest.end(), 0.0) / poses;
  }

  // Rejected runs of a kind that is usually true, with only unchecked edges to speak against them.
  void check_overruled_runs() {
    EdgeFlags checked = best_.kept;
    for (int e = 0; e < graph_.size(); ++e) {
      if (!best_.assessment.edges[e].checked && !graph_.edges[e].certain) checked[e] = 0;
    }
    const std::vector<int> parts = Frames(graph_, flagged(checked)).roots;
    const Runs& runs = model_.survey.runs;
    std::vector<int> overruled;
    std::vector<int> fixes;  // each is a run of its own
    for (Index run = 0; run < runs.size(); ++run) {
      const Runs::Members members = runs.members(run);
      const auto is_overruled = [&](int e) {
        return best_.kept[e] == 0 && parts[graph_.edges[e].from] != parts[graph_.edges[e].to];
      };
      const int first = *members.begin();
      if (graph_.edges[first].source == Source::kPrior && model_.survey.confirmed[first] != 0 &&
          is_overruled(first))
        fixes.push_back(first);
      if (2 * members.size() >= Runs::kLongest && model_.rates.log_odds(run) > 0 &&
          std::all_of(members.begin(), members.end(), is_overruled))
        overruled.insert(overruled.end(), members.begin(), members.end());
    }
    if (fixes.size() >= Runs::kLongest)
      overruled.insert(overruled.end(), fixes.begin(), fixes.end());
    if (overruled.empty()) return;
    std::sort(overruled.begin(), overruled.end());
    doubt(DoubtCause::kUncorroborated,
          "measurements that agree with one another (" + std::to_string(overruled.size()) +
              ") were rejected on the word of odometry that nothing checks",
          "if they are true, mark one (--certain); if the odometry is, say so (--trust-odometry)",
          overruled);
  }

  void check_separation() {
    std::vector<int> close_calls;
    double closures = 0;
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      if (best_.kept[e] == 0 || edge.source == Source::kOdometry) continue;
      ++closures;
      if (!edge.certain && best_.assessment.edges[e].checked && best_.log_odds[e] < kCloseLogOdds)
        close_calls.push_back(e);
    }
    if (static_cast<double>(close_calls.size()) <= 1 + kBlurredShare * closures) return;
    doubt(DoubtCause::kUncorroborated,
          "many kept measurements (" + std::to_string(close_calls.size()) +
              ") fit little better than false ones would",
          "give the noise if you know it (--noise-scale), or fewer false closures", close_calls);
  }

  // Less noise than stated is usual, and only makes the tests stricter. More lets false edges in.
  void check_noise() {
    if (run_.options().noise_scale) return;
    const double most = model_.noise.by_source().maxCoeff();
    if (most < kFarNoise) return;
    doubt(DoubtCause::kNoise,
          "the measurements fit only under " + figure(most) + " times the noise that they state",
          "if the stated information is right, say so (--noise-scale 1)", {});
  }

  const EdgeModel<D>& model_;
  const InformedGraph<D>& graph_;
  const Hypothesis<D>& best_;
  RunControl& run_;
  Misgivings found_;
};

}  // namespace

Misgivings cut_short() {
  Misgivings misgivings;
  misgivings.judged = true;
  misgivings.doubts.push_back({DoubtCause::kUnfinished,
                               "the choice of measurements was cut short",
                               "allow more time (--time-limit)",
                               {}});
  return misgivings;
}

template <int D>
Misgivings judge_map(const EdgeModel<D>& model, const Hypothesis<D>& best,
                     const std::vector<Rival<D>>& rivals, RunControl& run) {
  return Judge<D>(model, best, run).judge(rivals);
}

template Misgivings judge_map(const EdgeModel<2>&, const Hypothesis<2>&,
                              const std::vector<Rival<2>>&, RunControl&);
template Misgivings judge_map(const EdgeModel<3>&, const Hypothesis<3>&,
                              const std::vector<Rival<3>>&, RunControl&);

}  // namespace certipose::internal
