// Graduated non-convexity, at a scale that each row takes from its own misses. Rows that nearly fit
// pull hardest, and bring the next ones within reach.
#include "solvers/selection/moves/following.h"

#include <map>

#include "solvers/selection/moves/growth.h"
#include "solvers/selection/moves/multilateration.h"
#include "solvers/selection/survey/track.h"

namespace certipose::internal {
namespace {

constexpr Index kRowLength = 24;
constexpr int kMostFollowingSteps = 200;

// A row that misses by a larger share of its length might wind the drive the wrong way.
constexpr double kWithinReach = 0.1;

// Consecutive ranges between two drives or beacons.
struct Row {
  std::vector<int> ranges;
  bool has_next = false;  // between the same two
  double scale = 1;       // of its misses, in deviations
  bool is_near = false;
  bool is_too_long = false;
  bool pulls = false;

  template <int D>
  [[nodiscard]] std::vector<int> rejected_as_short(const Hypothesis<D>& hypothesis) const {
    std::vector<int> found;
    std::copy_if(ranges.begin(), ranges.end(), std::back_inserter(found), [&](int e) {
      return hypothesis.kept[e] == 0 && hypothesis.assessment.edges[e].excess < 0;
    });
    return found;
  }

  template <int D>
  [[nodiscard]] bool is_lost(const Hypothesis<D>& hypothesis) const {
    const std::size_t kept =
        std::count_if(ranges.begin(), ranges.end(), [&](int e) { return hypothesis.kept[e] != 0; });
    return 4 * kept < ranges.size() || 4 * rejected_as_short(hypothesis).size() > ranges.size();
  }
};

template <int D>
std::vector<Row> rows_of_ranges(const Inference<D>& inference, const FittedMap<D>& map) {
  std::map<std::pair<std::int64_t, std::int64_t>, std::vector<int>> streams;
  const std::vector<std::int64_t>& places = inference.survey.places;
  for (int e = 0; e < inference.graph.size(); ++e) {
    const Measurement<D>& edge = inference.graph.edges[e];
    if (edge.is_range() && !edge.certain && map.predicts(edge))
      streams[std::minmax(places[edge.from] >> 32, places[edge.to] >> 32)].push_back(e);
  }
  const auto time = [&](int e) {
    return std::min(places[inference.graph.edges[e].from], places[inference.graph.edges[e].to]);
  };
  std::vector<Row> rows;
  for (auto& [ends, stream] : streams) {
    std::stable_sort(stream.begin(), stream.end(), [&](int a, int b) { return time(a) < time(b); });
    const auto size = static_cast<Index>(stream.size());
    const Index count = (size + kRowLength / 2) / kRowLength;
    for (Index k = 0; k < count; ++k)
      rows.push_back({{stream.begin() + k * size / count, stream.begin() + (k + 1) * size / count},
                      k + 1 < count});
  }
  return rows;
}

template <int D>
class Follower {
 public:
  Follower(const Inference<D>& inference, Hypothesis<D>& hypothesis, std::vector<Row> rows)
      : inference_(inference), now_(hypothesis), rows_(std::move(rows)), noise_(inference.graph) {
    noise_.weights = map_weights(inference.survey, hypothesis);
    for (Row& row : rows_) {
      row.pulls = !row.is_lost(now_);
      for (const int e : row.ranges) now_.kept[e] = 1;
    }
  }

  void follow() {
    GaussNewton<D> fit(noise_, now_.kept, inference_.run);
    double last = 1e300;
    for (int step = 0; step < kMostFollowingSteps && !inference_.run.should_stop(); ++step) {
      for (Row& row : rows_) measure(row);
      extend();
      double misfit = 0;
      for (const Row& row : rows_) misfit += weigh(row);
      if (std::abs(misfit - std::exchange(last, misfit)) < 0.3) break;
      fit.step(now_.poses);
    }
    // A row that stays far off, as when a wall blocks the path, is no sample of the noise.
    std::vector<double> scales;
    for (const Row& row : rows_) scales.push_back(row.scale);
    const double most = 2 * median_of(scales);
    for (const Row& row : rows_) {
      for (const int e : row.ranges) {
        now_.kept[e] = static_cast<char>(row.pulls && std::abs(excess(e)) <
                                                          kCloseCall * std::min(row.scale, most));
        now_.weights[e] = 1;
      }
    }
  }

 private:
  [[nodiscard]] double factor(int e) const {
    return noise_of(now_.model, inference_.survey.roles[e]).translation;
  }
  [[nodiscard]] double deviation(int e) const {
    return factor(e) / inference_.graph.edges[e].translation_weight;
  }
  [[nodiscard]] double excess(int e) const {
    const Measurement<D>& edge = inference_.graph.edges[e];
    return -edge.error(now_.poses[edge.from].between(now_.poses[edge.to]))[0] / deviation(e);
  }

  void measure(Row& row) const {
    std::vector<double> misses;
    double length = 0;
    std::size_t too_long = 0;
    for (const int e : row.ranges) {
      too_long += misses.emplace_back(excess(e)) > kCloseCall ? 1 : 0;
      misses.back() = std::abs(misses.back());
      length += inference_.graph.edges[e].distance / deviation(e) /
                static_cast<double>(row.ranges.size());
    }
    row.scale = scale_of_true_ranges(misses, 0);
    row.is_near = row.scale < std::max(kWithinReach * length, kCloseCall);
    row.is_too_long = 4 * too_long > 3 * misses.size();
  }

  // From each row that pulls and is near, to its neighbours.
  void extend() {
    for (std::size_t k = 1; k < rows_.size(); ++k)
      rows_[k].pulls |= rows_[k - 1].has_next && rows_[k - 1].pulls && rows_[k - 1].is_near;
    for (std::size_t k = rows_.size() - 1; k > 0; --k)
      rows_[k - 1].pulls |= rows_[k - 1].has_next && rows_[k].pulls && rows_[k].is_near;
  }

  // Returns what the row adds to the misfit. One that is too long may well be false as a whole.
  double weigh(const Row& row) {
    const double vagueness = !row.pulls ? 1e4 : row.is_too_long ? kCloseCall : 1;
    for (const int e : row.ranges) {
      noise_.weights[e].translation = factor(e) * row.scale * vagueness /
                                      std::sqrt(1e-6 + weight_of_range(excess(e) / row.scale));
    }
    return row.pulls ? std::log(row.scale) - 1 : 0;
  }

  const Inference<D>& inference_;
  Hypothesis<D>& now_;
  std::vector<Row> rows_;
  NoiseModel<D> noise_;
};

}  // namespace

// At first the ranges and the odometry have the noise that is expected. False ones that a placement
// let in would otherwise pass for more.
template <int D>
double grow_with_ranges(const Inference<D>& inference, Hypothesis<D>& hypothesis,
                        std::optional<FittedMap<D>>& map) {
  const std::vector<Group> given = hypothesis.model.groups;
  for (Group& group : hypothesis.model.groups) {
    if (group.steps || group.source == static_cast<int>(Source::kRange)) group.learns = {};
  }
  double work = grow(inference, Learning::kOn, hypothesis, map);
  for (std::size_t g = 0; g < given.size(); ++g)
    hypothesis.model.groups[g].learns = given[g].learns;

  Index fewest_lost = inference.graph.size();
  for (bool first = true; map && !inference.run.should_stop(); first = false) {
    std::vector<Row> rows = rows_of_ranges(inference, *map);
    const Index lost = std::count_if(rows.begin(), rows.end(),
                                     [&](const Row& row) { return row.is_lost(hypothesis); });
    const bool follows = lost > 0 && lost < std::exchange(fewest_lost, lost);
    if (!follows && !first) break;
    map.reset();
    inference.run.report("selecting edges", "lost rows of ranges: " + std::to_string(lost));
    if (follows) Follower<D>(inference, hypothesis, std::move(rows)).follow();
    work += grow(inference, Learning::kOn, hypothesis, map);
  }
  return work;
}

template <int D>
std::optional<Doubt> doubt_lost_rows(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                                     const FittedMap<D>& map) {
  std::vector<std::size_t> lost;
  for (const Row& row : rows_of_ranges(inference, map)) {
    const std::vector<int> own = row.rejected_as_short(hypothesis);
    if (2 * own.size() >= row.ranges.size()) lost.insert(lost.end(), own.begin(), own.end());
  }
  if (lost.empty()) return std::nullopt;
  return Doubt{DoubtCause::kUncorroborated,
               "whole rows of ranges (" + std::to_string(lost.size()) +
                   ") were rejected as too short, which no blocked path explains: the map may have "
                   "lost its way there",
               "mark each as true (--certain-ranges) or false (--reject-ranges)", lost};
}

template double grow_with_ranges(const Inference<2>&, Hypothesis<2>&, std::optional<FittedMap<2>>&);
template double grow_with_ranges(const Inference<3>&, Hypothesis<3>&, std::optional<FittedMap<3>>&);
template std::optional<Doubt> doubt_lost_rows(const Inference<2>&, const Hypothesis<2>&,
                                              const FittedMap<2>&);
template std::optional<Doubt> doubt_lost_rows(const Inference<3>&, const Hypothesis<3>&,
                                              const FittedMap<3>&);

}  // namespace certipose::internal
