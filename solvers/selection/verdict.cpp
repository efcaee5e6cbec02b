#include "solvers/selection/verdict.h"

#include <algorithm>
#include <iomanip>
#include <numeric>
#include <sstream>

#include "solvers/selection/map/displacement.h"

namespace certipose::internal {
namespace {

// So many close calls are reversed one by one, and the rest together.
constexpr std::size_t kMostRivals = 20;

// Each takes as much memory as a sample of the map.
constexpr std::size_t kRivalsAtOnce = 8;

// Of the learnt over the stated deviation.
constexpr double kFarNoise = 15;
constexpr double kRaisedNoise = 1.5;

std::string figure(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << std::fixed << std::setprecision(value < 10 ? 1 : 0) << value;
  return text.str();
}

template <int D>
class Judge {
 public:
  Judge(const Inference<D>& inference, const Hypothesis<D>& hypothesis, const FittedMap<D>& map)
      : inference_(inference),
        graph_(inference.graph),
        survey_(inference.survey),
        best_(hypothesis),
        assessment_(hypothesis.assessment),
        map_(map) {}

  Misgivings judge(const std::vector<Rival<D>>& rivals) {
    found_.judged = true;
    compare(with_close_calls(rivals));
    check_bridges();
    check_parts();
    check_noise();
    check_creep();
    if (inference_.run.stop()) found_.doubts.push_back(cut_short(inference_.run).doubts.front());
    return std::move(found_);
  }

 private:
  void doubt(DoubtCause cause, std::string message, const char* advice,
             const std::vector<int>& edges) {
    found_.doubts.push_back({cause, std::move(message), advice, {edges.begin(), edges.end()}});
  }

  // Each close call alone is a rival too. Those that pull hardest on the map come first.
  [[nodiscard]] std::vector<Rival<D>> with_close_calls(std::vector<Rival<D>> rivals) const {
    std::vector<std::pair<double, Rival<D>>> calls;
    const auto add = [&](double log_odds, const Evidence& evidence, std::vector<int> edges) {
      if (!evidence.is_checked() || std::abs(log_odds) > 2 * kCloseCall || edges.empty()) return;
      const double pull =
          (evidence.most_vagueness() - 1) * std::min(evidence.whole_distance(), 100.0);
      calls.emplace_back(pull * probability_of(-std::abs(log_odds)),
                         Rival<D>{std::abs(log_odds), std::move(edges), {}});
    };
    for (int family = 0; family < survey_.families.size(); ++family) {
      const Slice<int> members = survey_.families[family];
      std::vector<int> kept;
      for (const int e : members) {
        if (best_.kept[e] != 0) kept.push_back(e);
      }
      if (kept.empty() && std::abs(assessment_.family_log_odds[family]) < 2 * kCloseCall)
        kept.assign(members.begin(), members.end());
      add(assessment_.family_log_odds[family], assessment_.families[family], kept);
    }
    std::stable_sort(calls.begin(), calls.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    for (auto& [pull, call] : calls) {
      const auto is_same = [&, &call = call](const Rival<D>& other) {
        return other.edges == call.edges;
      };
      if (rivals.size() < kMostRivals && std::none_of(rivals.begin(), rivals.end(), is_same))
        rivals.push_back(std::move(call));
    }
    std::stable_sort(rivals.begin(), rivals.end(),
                     [](const auto& a, const auto& b) { return a.margin < b.margin; });
    return rivals;
  }

  void compare(const std::vector<Rival<D>>& rivals) {
    if (rivals.empty()) return;
    std::vector<std::vector<int>> sets;
    for (const Rival<D>& rival : rivals)
      sets.push_back(rival.poses.empty() ? rival.edges : std::vector<int>());
    RowMatrix<double> twists;

    const Displacement<D> displacement(graph_, best_.kept, best_.poses);
    // A difference that the noise alone would make is no other map.
    const double least = std::clamp(displacement.uncertainty(map_), kVisible, 5 * kVisible);
    double odds = 0;
    std::optional<RivalMap> likeliest;
    for (std::size_t k = 0; k < rivals.size(); ++k) {
      const Rival<D>& rival = rivals[k];
      const auto column = static_cast<Index>(k % kRivalsAtOnce);
      if (column == 0) {
        twists.resize(0, 0);
        twists = map_.responses({&sets[k], sets.data() + std::min(sets.size(), k + kRivalsAtOnce)});
      }

      const auto measure = [&](std::vector<double>* offsets) {
        return rival.poses.empty() ? displacement.along(twists, column, offsets)
                                   : displacement.to(rival.poses, offsets);
      };
      RivalMap map{rival.margin, rival.edges, measure(nullptr), {}};
      if (map.displacement >= least) odds += std::exp(-rival.margin);
      const bool is_first = map.displacement >= least && !likeliest;
      const bool listed = rival.margin <= kCloseCall && found_.rivals.size() < kMostRivals;
      if ((listed || is_first) && map.displacement >= kVisible)
        static_cast<void>(measure(&map.offsets));
      if (is_first) likeliest = map;
      if (listed) found_.rivals.push_back(std::move(map));
    }
    if (odds < std::exp(-kCloseCall)) return;
    const auto is_likeliest = [&](const RivalMap& map) { return map.edges == likeliest->edges; };
    if (std::none_of(found_.rivals.begin(), found_.rivals.end(), is_likeliest))
      found_.rivals.push_back(*likeliest);
    doubt(
        DoubtCause::kRivalMap,
        "a map that differs by " + figure(100 * likeliest->displacement) +
            "% of its radius explains the data about as well",
        "look at both (--html), and mark each measurement as true (--certain) or false (--reject)",
        likeliest->edges);
  }

  // Families that nothing checks have their base rate alone.
  void check_bridges() {
    std::vector<int> bridges;
    EdgeFlags rest = best_.kept;
    for (int e = 0; e < graph_.size(); ++e) {
      const int family = survey_.roles[e].family;
      if (best_.kept[e] == 0 || assessment_.families[family].is_checked() ||
          assessment_.family_log_odds[family] > kCloseCall || graph_.edges[e].is_from_world())
        continue;
      bridges.push_back(e);
      rest[e] = 0;
    }
    if (bridges.empty()) return;
    const double loose =
        share_apart(Frames(graph_, flagged(rest)).roots) - share_apart(map_.roots());
    double least = kCloseCall;
    for (const int e : bridges) least = std::min(least, assessment_.log_odds[e]);
    if (loose * probability_of(-std::max(least, 0.0)) < kVisible) return;
    doubt(DoubtCause::kUncorroborated,
          "measurements that little else confirms (" + std::to_string(bridges.size()) +
              ") are all that holds " + figure(100 * loose) + "% of the poses in place",
          "mark each as true (--certain) or false (--reject), or add a closure there", bridges);
  }

  // The share of the poses that lie outside the largest piece.
  [[nodiscard]] double share_apart(const std::vector<int>& roots) const {
    const int poses = graph_.poses - graph_.points;
    std::vector<int> sizes(graph_.poses);
    for (int i = 0; i < poses; ++i) ++sizes[roots[i]];
    return 1 - static_cast<double>(*std::max_element(sizes.begin(), sizes.end())) / poses;
  }

  void check_parts() {
    std::vector<int> between;
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      const bool lone_point = graph_.is_point(map_.roots()[edge.to]);
      if (!map_.predicts(edge) && !survey_.roles[e].derived && !lone_point) between.push_back(e);
    }
    if (between.empty()) return;
    doubt(DoubtCause::kParts,
          "the map falls into parts, and the measurements between them (" +
              std::to_string(between.size()) + ") were rejected",
          "mark any that is true (--certain), or all as false (--reject)", between);
  }

  // Less noise than stated is usual, and only makes the tests stricter. More lets false edges in.
  void check_noise() {
    if (inference_.run.options().noise_scale) return;
    double most = 0;
    for (int e = 0; e < graph_.size(); ++e) {
      const PerPart<double>& factors = best_.model.groups[survey_.roles[e].group].factors;
      for (const Part part : kBothParts) {
        if (best_.kept[e] != 0 && assessment_.edges[e].dimensions[part] > 0)
          most = std::max(most, factors[part]);
      }
    }
    if (most < kFarNoise) return;
    doubt(DoubtCause::kNoise,
          "the measurements fit only under " + figure(most) + " times the noise that they state",
          "give the true noise over the stated (--noise-scale), which is 1 if the information is "
          "right",
          {});
  }

  // Fixes that creep off pass for noise in the odometry, until they are too far to be followed
  // or their return passes for a false step.
  void check_creep() {
    const std::vector<Group>& groups = best_.model.groups;
    const auto was_raised = [](const Group& group) {
      return group.steps && group.factors[kShift] > kRaisedNoise * group.expected[kShift];
    };
    if (std::none_of(groups.begin(), groups.end(), was_raised)) return;
    std::vector<int> longest;
    std::vector<int> row;
    std::vector<int> suspects;  // to begin with, the steps that were cut
    for (int e = 0; e <= graph_.size(); ++e) {
      if (e < graph_.size() && best_.kept[e] == 0 && graph_.edges[e].is_from_world()) {
        row.push_back(e);
        continue;
      }
      if (e < graph_.size() && best_.kept[e] == 0 && graph_.edges[e].is_step())
        suspects.push_back(e);
      if (row.size() > longest.size()) longest = row;
      row.clear();
    }
    if (longest.size() < (suspects.empty() ? kLongRow / 2 : 1)) return;
    // It is the kept ones that bend the map.
    const int reach = 2 * std::max(kLongRow, static_cast<int>(longest.size()));
    for (int e = std::max(0, longest.front() - reach);
         e <= longest.back() + reach && e < graph_.size(); ++e) {
      if (graph_.edges[e].is_from_world() && !graph_.edges[e].certain) suspects.push_back(e);
    }
    doubt(DoubtCause::kNoise,
          "a row of " + std::to_string(longest.size()) +
              " priors was rejected, and the others fit only with more noise in the odometry than "
              "expected: those beside the row may have crept off with it",
          "mark each as true (--certain-priors, --certain) or false (--reject-priors, --reject)",
          suspects);
  }

  const Inference<D>& inference_;
  const InformedGraph<D>& graph_;
  const Survey& survey_;
  const Hypothesis<D>& best_;
  const Assessment& assessment_;
  const FittedMap<D>& map_;
  Misgivings found_;
};

}  // namespace

Misgivings cut_short(const RunControl& run) {
  Misgivings misgivings;
  misgivings.judged = true;
  misgivings.doubts.push_back(
      {DoubtCause::kUnfinished,
       "the choice of measurements was cut short",
       run.stop()
           ? "allow more time (--time-limit)"
           : "doubtful closures were filling the graph: give fewer, or their noise (--noise-scale)",
       {}});
  return misgivings;
}

template <int D>
Misgivings judge_map(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                     const FittedMap<D>& map, const std::vector<Rival<D>>& rivals) {
  return Judge<D>(inference, hypothesis, map).judge(rivals);
}

template Misgivings judge_map(const Inference<2>&, const Hypothesis<2>&, const FittedMap<2>&,
                              const std::vector<Rival<2>>&);
template Misgivings judge_map(const Inference<3>&, const Hypothesis<3>&, const FittedMap<3>&,
                              const std::vector<Rival<3>>&);

}  // namespace certipose::internal
