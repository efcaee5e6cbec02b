#include "src/pipeline/mistakes.h"

#include <algorithm>
#include <map>

#include "src/graph/odometry.h"
#include "src/graph/wording.h"
#include "src/pipeline/cycle_sample.h"
#include "src/pipeline/misread_edges.h"
#include "src/pipeline/misread_information.h"

namespace certipose::internal {
namespace {

// A group fits badly from this multiple of its stated deviations, or this share of rejections.
constexpr double kBadFit = 3;
constexpr double kManyRejected = 0.1;

// So do closures that exceed theirs at all, if their factor is so many times the odometry's.
constexpr double kWorseFit = 2;

// Where the stated noise is loose, a bad fit shows only in that one part's factor is so many times
// the other's.
constexpr double kLopsided = 10;

// The readings are those of rigid edges.
bool was_judged(const Summary& result, const Options& options) {
  return options.method == Method::kAuto && result.noise_scale && result.scales.empty() &&
         result.termination != Termination::kTimeLimit &&
         result.termination != Termination::kCancelled;
}

double count_rejected(const std::vector<Decision>& decisions) {
  return static_cast<double>(
      std::count_if(decisions.begin(), decisions.end(), [](const Decision& d) { return !d.kept; }));
}

// A connected graph has as many independent loops as edges beyond a tree.
bool edges_fit_badly(const Summary& result) {
  const NoiseScale& noise = *result.noise_scale;
  const double loops =
      static_cast<double>(result.edges.size()) - static_cast<double>(result.keys.size()) + 1;
  return result.verdict == Verdict::kDoubtful ||
         count_rejected(result.edges) > kManyRejected * std::max(loops, 0.0) ||
         std::max({noise.odometry_translation, noise.odometry_rotation, noise.closure_translation,
                   noise.closure_rotation}) > kBadFit ||
         noise.closure_translation > std::max(1.0, kWorseFit * noise.odometry_translation) ||
         noise.odometry_translation > kLopsided * noise.odometry_rotation ||
         noise.closure_translation > kLopsided * noise.closure_rotation;
}

void add_mistake(Doubt doubt, Summary& result) {
  result.doubts.insert(result.doubts.begin(), std::move(doubt));
  result.verdict = Verdict::kDoubtful;
}

template <int D>
bool is_position_fix(const Prior<D>& prior) {
  return prior.information.template bottomRows<kRotationDof<D>>().isZero(0) &&
         prior.information(0, 0) > 0 && prior.information(1, 1) > 0;
}

// A pose that is held with its heading, and the variance of that.
template <int D>
struct Anchor {
  Key key;
  Pose<D> pose;
  double variance;
};

template <int D>
std::optional<Anchor<D>> anchor_of(const PoseGraph<D>& graph, const std::vector<Key>& keys) {
  for (const auto& [key, pose] : graph.fixed_poses()) {
    if (std::binary_search(keys.begin(), keys.end(), key)) return Anchor<D>{key, pose, 0};
  }
  for (const Prior<D>& prior : graph.priors()) {
    const double heading = prior.information(kPoseDof<D> - 1, kPoseDof<D> - 1);
    if (heading > 0 && std::binary_search(keys.begin(), keys.end(), prior.key))
      return Anchor<D>{prior.key, prior.measurement, 1 / heading};
  }
  return std::nullopt;
}

// In the horizontal plane, a fix and where the edges from the anchor put it.
struct Fix {
  Vector<2> measured;
  Vector<2> reckoned;
  double heading_variance;  // that those edges state
};

// The nearest fixes, until they span enough to give a heading. Farther ones would add drift.
template <int D>
std::vector<Fix> fixes_near(const Anchor<D>& anchor, const PoseGraph<D>& graph,
                            const Summary& result, const std::vector<bool>& odometry) {
  constexpr std::size_t kLeastFixes = 4;
  constexpr double kSpan = 60;  // in deviations of a fix
  std::multimap<Key, const Prior<D>*> priors;
  for (const Prior<D>& prior : graph.priors()) {
    if (is_position_fix(prior)) priors.emplace(prior.key, &prior);
  }
  const Incidence incidence(graph, result.keys);
  std::vector<bool> reached(result.keys.size());
  std::vector<Anchor<D>> queue{{anchor.key, anchor.pose, 0}};
  reached[result.index_of(anchor.key)] = true;
  std::vector<Fix> fixes;
  for (std::size_t next = 0; next < queue.size(); ++next) {
    const Anchor<D> here = queue[next];
    for (auto [entry, end] = priors.equal_range(here.key); entry != end; ++entry) {
      const Prior<D>& prior = *entry->second;
      fixes.push_back({prior.measurement.translation.template head<2>(),
                       at_lever(here.pose, prior.lever).translation.template head<2>(),
                       here.variance});
      const double span = (fixes.back().reckoned - fixes.front().reckoned).norm() *
                          std::sqrt(prior.information(0, 0));
      if (fixes.size() >= kLeastFixes && span > kSpan) return fixes;
    }
    for (const Incidence::Link& link : incidence.links[result.index_of(here.key)]) {
      if (reached[link.pose] || !(odometry[link.edge] || result.edges[link.edge].kept)) continue;
      reached[link.pose] = true;
      const Edge<D>& edge = graph.edges()[link.edge];
      queue.push_back({result.keys[link.pose],
                       here.pose * (link.forward ? edge.measurement : edge.measurement.inverse()),
                       here.variance + rotation_variance<D>(edge.information)});
    }
  }
  return fixes.size() >= kLeastFixes ? fixes : std::vector<Fix>();
}

// Procrustes gives the turn. It must be beyond the drift of the heading, and mend the fixes.
template <int D>
std::optional<Doubt> turned_fixes(const PoseGraph<D>& graph, const Summary& result) {
  if (std::none_of(graph.priors().begin(), graph.priors().end(), is_position_fix<D>))
    return std::nullopt;
  const std::optional<Anchor<D>> anchor = anchor_of(graph, result.keys);
  if (!anchor) return std::nullopt;
  // The map may also break loose from the anchor, at the price of one measurement.
  bool strained =
      edges_fit_badly(result) || result.noise_scale->prior_translation > kBadFit ||
      count_rejected(result.priors) > kManyRejected * static_cast<double>(result.priors.size());
  const std::vector<bool> odometry = odometry_flags(graph, result.keys, Method::kAuto);
  for (const std::size_t e : result.outliers()) strained = strained || odometry[e];
  if (!strained) return std::nullopt;

  std::vector<Fix> fixes = fixes_near(*anchor, graph, result, odometry);
  if (fixes.empty()) return std::nullopt;
  Fix centre{Vector<2>::Zero(), Vector<2>::Zero(), 0};
  for (const Fix& fix : fixes) {
    centre.measured += fix.measured / static_cast<double>(fixes.size());
    centre.reckoned += fix.reckoned / static_cast<double>(fixes.size());
  }
  double along = 0;
  double across = 0;
  for (Fix& fix : fixes) {
    fix.measured -= centre.measured;
    fix.reckoned -= centre.reckoned;
    along += fix.measured.dot(fix.reckoned);
    across += fix.measured.dot(swing(fix.reckoned));
  }
  const double angle = std::atan2(across, along);
  double before = 0;
  double after = 0;
  for (const Fix& fix : fixes) {
    before += (fix.measured - fix.reckoned).squaredNorm();
    after += (fix.measured - pose2(0, 0, angle).rotation * fix.reckoned).squaredNorm();
  }
  // Loose information would excuse any turn. The learnt noise is that of short loops, so it gets
  // room.
  const NoiseScale& noise = *result.noise_scale;
  const double factor = std::min(1.0, kBadFit * noise.odometry_rotation);
  const double drift =
      std::sqrt(anchor->variance + factor * factor * fixes.back().heading_variance);
  const double least = std::max(5 * kPi / 180, kBadFit * drift);
  if (!(std::abs(angle) > least && kBadFit * kBadFit * after < before)) return std::nullopt;
  return Doubt{DoubtCause::kMistake,
               "the position priors fit in a frame that is turned by " +
                   rounded_text(std::round(angle * 180 / kPi), 3) + " degrees against pose " +
                   std::to_string(anchor->key) + ", which is held with its heading",
               "free that pose, so that the priors give the frame",
               {}};
}

}  // namespace

template <int D>
void name_mistake(const PoseGraph<D>& graph, const Options& options, Result<D>& result) {
  if (!was_judged(result, options)) return;
  std::optional<Doubt> doubt;
  if (edges_fit_badly(result))
    doubt = misread_edges(graph, result.keys, odometry_flags(graph, result.keys, Method::kAuto),
                          nullptr);
  if (!doubt && !options.rotations_only) doubt = turned_fixes(graph, result);
  if (doubt) return add_mistake(*doubt, result);
  if (!options.noise_scale && !options.rotations_only) doubt = misread_information(graph, result);
  if (!doubt) return;
  if (result.verdict == Verdict::kDoubtful) return add_mistake(*doubt, result);
  result.warnings.push_back({doubt->message + " (" + doubt->advice + ")", {}});
}

template <int D>
void name_degrees(const PoseGraph<D>& graph, const WrittenAngles& wide_angles,
                  const Options& options, Result<D>& result) {
  if (wide_angles.empty() || !was_judged(result, options) || !edges_fit_badly(result)) return;
  const std::optional<Doubt> doubt = misread_edges(
      graph, result.keys, odometry_flags(graph, result.keys, Method::kAuto), &wide_angles);
  if (!doubt) return;
  if (!result.doubts.empty() && result.doubts.front().cause == DoubtCause::kMistake)
    result.doubts.erase(result.doubts.begin());
  add_mistake(*doubt, result);
}

template void name_mistake(const PoseGraph2&, const Options&, Result<2>&);
template void name_mistake(const PoseGraph3&, const Options&, Result<3>&);
template void name_degrees(const PoseGraph2&, const WrittenAngles&, const Options&, Result<2>&);
template void name_degrees(const PoseGraph3&, const WrittenAngles&, const Options&, Result<3>&);

}  // namespace certipose::internal
