#include "solvers/selection/moves/mirrors.h"

#include <map>
#include <set>

#include "solvers/least_squares/refinement.h"
#include "solvers/selection/map/displacement.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/growth.h"
#include "solvers/selection/moves/multilateration.h"

namespace certipose::internal {
namespace {

// In radians of bearing.
constexpr double kDistinct = 5 * kVisible;

// A drive of less thickness may have been straight or level, and have drifted.
constexpr double kThin = 0.2;

// Stands for all the points that only ranges hold. They go to their mirror images together, and
// the drive's own drift is reflected with them.
constexpr int kLonePoints = -1;

template <int D>
class MirrorSearch {
 public:
  MirrorSearch(const Inference<D>& inference, const FittedMap<D>& map, Hypothesis<D>& hypothesis)
      : inference_(inference), graph_(inference.graph), map_(map), best_(hypothesis) {
    std::vector<int> others;
    for (const int e : flagged(best_.kept)) {
      if (!graph_.edges[e].is_range()) others.push_back(e);
    }
    pieces_ = Frames(graph_, others).roots;
    // Each component is seen from the world, or else from its largest piece.
    std::vector<Index> sizes(graph_.poses);
    for (const int piece : pieces_) ++sizes[piece];
    has_world_ = std::any_of(graph_.edges.begin(), graph_.edges.end(),
                             std::mem_fn(&Measurement<D>::is_from_world));
    if (has_world_) sizes[0] = graph_.poses;
    bases_ = map.roots();
    for (int i = 0; i < graph_.poses; ++i) {
      int& base = bases_[map.roots()[i]];
      if (sizes[i] > sizes[base]) base = i;
    }
  }

  bool search(double& most_work, std::optional<Doubt>& doubt) {
    std::set<int> named;
    for (const Candidate& candidate : candidates()) {
      // With the poses held, a point's other place can only seem worse than it is.
      const bool is_point = candidate.piece != kLonePoints && graph_.is_point(candidate.piece);
      double margin = candidate.margin;
      const bool is_symmetric =
          candidate.piece == kLonePoints && !has_world_ && keeps_to_mirror(candidate.ranges);
      if (!is_symmetric && (!is_point || std::abs(margin) > kCloseCall)) {
        if (most_work < 0 || inference_.run.should_stop()) continue;
        Hypothesis<D> rival = moved(candidate);
        std::optional<FittedMap<D>> map;
        most_work -= grow(inference_, Learning::kOff, rival, map);
        if (!map) continue;
        if (scores_.size() == 0) scores_ = scores(best_);
        const Eigen::VectorXd leads = scores_ - scores(rival);
        margin = leads.sum();
        if (margin + leads.norm() < -kCloseCall) {
          map.reset();
          best_ = std::move(rival);
          return true;
        }
        if (!has_stayed(candidate, rival.poses)) continue;
        // After Vuong: noise gives one of two equal maps a lead that grows with their size.
        margin -= 2 * leads.norm();
      }
      if (margin < 2 * kCloseCall) named.insert(candidate.ranges[candidate.ranges.size() / 2]);
    }
    if (named.empty()) return false;
    doubt = {DoubtCause::kMirrorImage,
             "ranges fit a point or a part of the map about as well at another place, such as its "
             "mirror image across a straight or level drive",
             "add ranges from off that line or plane, or a rough prior on its position",
             {named.begin(), named.end()}};
    return false;
  }

 private:
  struct Candidate {
    int piece;
    std::vector<int> ranges;
    Fix<D> fix;
    double margin;  // by which the present place leads, with all other poses held
  };

  [[nodiscard]] bool moves(int piece, int pose) const {
    if (pieces_[pose] == bases_[map_.roots()[pose]]) return false;
    return piece == kLonePoints ? graph_.is_point(pieces_[pose]) : pieces_[pose] == piece;
  }

  [[nodiscard]] Multilateration<D> sample(int piece, const std::vector<int>& ranges) const {
    return {
        inference_, best_, {ranges.data(), ranges.data() + ranges.size()}, [this, piece](int pose) {
          return moves(piece, pose);
        }};
  }

  // The least margin first.
  [[nodiscard]] std::vector<Candidate> candidates() const {
    std::map<int, std::vector<int>> crossing;

    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      if (!edge.is_range() || !map_.predicts(edge) || pieces_[edge.from] == pieces_[edge.to])
        continue;
      int points = 0;
      for (const int end : {edge.from, edge.to}) {
        if (moves(pieces_[end], end)) crossing[pieces_[end]].push_back(e);
        points += moves(kLonePoints, end) ? 1 : 0;
      }
      if (points == 1) crossing[kLonePoints].push_back(e);
    }
    std::vector<Candidate> found;
    for (auto& [piece, ranges] : crossing) {
      if (inference_.run.must_abandon(graph_.size())) break;
      const Multilateration<D> placing = sample(piece, ranges);
      const bool is_thin = placing.fixed_mirror().thickness < kThin;
      if (piece == kLonePoints) {
        if (is_thin) found.push_back({piece, std::move(ranges), {}, 0});
        continue;
      }
      const Fix<D> present = placing.descend({});
      std::vector<Fix<D>> fixes = placing.fixes();
      fixes.push_back(placing.descend(placing.mirrored(present.motion)));
      const auto is_same = [&](const Fix<D>& fix) {
        return placing.gap(fix.motion, present.motion) < kDistinct;
      };
      fixes.erase(std::remove_if(fixes.begin(), fixes.end(), is_same), fixes.end());
      const auto other = std::min_element(fixes.begin(), fixes.end());
      if (other == fixes.end()) continue;
      const double margin = (present.log_likelihood - other->log_likelihood) *
                            static_cast<double>(ranges.size()) / placing.size();
      if (margin < 2 * kCloseCall || is_thin)
        found.push_back({piece, std::move(ranges), *other, margin});
    }
    std::stable_sort(found.begin(), found.end(),
                     [](const Candidate& a, const Candidate& b) { return a.margin < b.margin; });
    return found;
  }

  // The mirror, as the poses at the ends of these ranges see it.
  [[nodiscard]] Pose<D> own_reflection(const Mirror<D>& mirror,
                                       const std::vector<int>& ranges) const {
    Mirror<D> own;
    own.normal *= 1e-9;
    for (const int e : ranges) {
      const int pose = std::min(graph_.edges[e].from, graph_.edges[e].to);
      own.normal += best_.poses[pose].rotation.transpose() * mirror.normal;
    }
    own.normal.normalize();
    return own.reflection();
  }

  // Whether the steps leave the mirror by no more than their noise. That noise then decides between
  // the two images, and often by a wide margin.
  [[nodiscard]] bool keeps_to_mirror(const std::vector<int>& ranges) const {
    const Pose<D> own = own_reflection(sample(kLonePoints, ranges).fixed_mirror(), ranges);
    double squares = 0;
    double freedom = 0;
    for (const int e : flagged(best_.kept)) {
      const Measurement<D>& step = graph_.edges[e];
      if (!step.is_step()) continue;
      const Twist<D> across = step.error(own * step.pose * own) / 2;
      squares += std::min((graph_.whiteners[e] * across).squaredNorm(),
                          (map_.whitener(e) * across).squaredNorm());
      freedom += D;
    }
    return squares < 1.5 * freedom;
  }

  // A pose stays a rotation if its own frame is reflected too.
  [[nodiscard]] Hypothesis<D> reflected(const std::vector<int>& ranges) const {
    const Mirror<D> mirror = sample(kLonePoints, ranges).fixed_mirror();
    const Pose<D> own = own_reflection(mirror, ranges);
    Hypothesis<D> rival = best_;
    for (int i = has_world_ ? 1 : 0; i < graph_.poses; ++i)
      rival.poses[i] = mirror.reflection() * best_.poses[i] * own;
    return rival;
  }

  [[nodiscard]] Hypothesis<D> moved(const Candidate& candidate) const {
    if (candidate.piece == kLonePoints) return reflected(candidate.ranges);
    Hypothesis<D> rival = best_;
    for (int i = 0; i < graph_.poses; ++i) {
      if (moves(candidate.piece, i)) rival.poses[i] = candidate.fix.motion * rival.poses[i];
    }
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      if (!edge.ties && !edge.certain && moves(candidate.piece, edge.to)) rival.kept[e] = 0;
    }
    const Multilateration<D> placing = sample(candidate.piece, candidate.ranges);
    for (const int e : candidate.ranges) {
      rival.kept[e] = static_cast<char>(placing.agrees(e, candidate.fix));
      if (rival.kept[e] > best_.kept[e]) rival.weights[e] = 1;
    }
    return rival;
  }

  // Whether the piece is still elsewhere, as seen from the other ends of its ranges.
  [[nodiscard]] bool has_stayed(const Candidate& candidate, const Poses<D>& poses) const {
    Alignment<D> alignment;
    double reach = 0;
    for (const int e : candidate.ranges) {
      const Measurement<D>& edge = graph_.edges[e];
      reach += edge.distance / static_cast<double>(candidate.ranges.size());
      const int end = moves(candidate.piece, edge.to) ? edge.from : edge.to;
      alignment.add_point(best_.poses[end].translation, poses[end].translation, 1);
      if (!graph_.is_point(end))
        alignment.add_axes(best_.poses[end].rotation, poses[end].rotation, edge.distance);
    }
    const Pose<D> back = alignment.motion();
    return std::any_of(candidate.ranges.begin(), candidate.ranges.end(), [&](int e) {
      const Measurement<D>& edge = graph_.edges[e];
      const int end = moves(candidate.piece, edge.to) ? edge.to : edge.from;
      return ((back * poses[end]).translation - best_.poses[end].translation).norm() >
             kDistinct * reach;
    });
  }

  // Each measurement's log likelihood in a map, whether it is true or false.
  [[nodiscard]] Eigen::VectorXd scores(const Hypothesis<D>& hypothesis) const {
    // Growth fits a map only to within a share of its cost.
    NoiseModel<D> noise(graph_);
    noise.weights = map_weights(inference_.survey, hypothesis);
    GaussNewton<D> fit(noise, hypothesis.kept, inference_.run);
    Poses<D> poses = hypothesis.poses;
    converge(fit, inference_.run, poses);

    Eigen::VectorXd each = Eigen::VectorXd::Zero(graph_.size());
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      const Role& role = inference_.survey.roles[e];
      const Evidence evidence =
          map_.weigh(e, poses[edge.from].between(poses[edge.to]), TwistMap<D>::Zero());
      if (edge.hold || role.derived || !evidence.is_checked() || !map_.predicts(edge)) continue;
      const Group& group = best_.model.groups[role.group];
      each[e] = std::log(std::exp(base_log_odds(best_.model, role, evidence)) *
                             group.tails.density(evidence) +
                         mixture(group.faults, false_densities(evidence)));
    }
    return each;
  }

  const Inference<D>& inference_;
  const InformedGraph<D>& graph_;
  const FittedMap<D>& map_;
  Hypothesis<D>& best_;
  std::vector<int> pieces_;  // for each pose, under the kept measurements other than ranges
  std::vector<int> bases_;   // at the root of each component, the piece that stays
  bool has_world_ = false;
  Eigen::VectorXd scores_;
};

}  // namespace

template <int D>
bool try_mirrors(const Inference<D>& inference, const FittedMap<D>& map, double& most_work,
                 Hypothesis<D>& hypothesis, std::optional<Doubt>& doubt) {
  return MirrorSearch<D>(inference, map, hypothesis).search(most_work, doubt);
}

template bool try_mirrors(const Inference<2>&, const FittedMap<2>&, double&, Hypothesis<2>&,
                          std::optional<Doubt>&);
template bool try_mirrors(const Inference<3>&, const FittedMap<3>&, double&, Hypothesis<3>&,
                          std::optional<Doubt>&);

}  // namespace certipose::internal
