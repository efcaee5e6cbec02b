#include "src/pipeline/similarity_map.h"

#include <utility>

#include "src/pipeline/given_frames.h"

namespace certipose::internal {
namespace {

// With no edge, the fixed poses share the world's frame, and each other stands alone.
template <int D>
Result<D> result_without_edges(const PoseGraph<D>& graph) {
  Result<D> result;
  result.keys = graph.keys();
  if (result.keys.empty()) throw InputError("the graph has no pose and no usable measurement");
  for (const Key key : result.keys) {
    const bool is_fixed = graph.fixed_poses().count(key) != 0;
    if (is_fixed && !result.world_component) result.world_component = result.component_count++;
    result.components.push_back(is_fixed ? *result.world_component : result.component_count++);
    result.poses.push_back(is_fixed ? graph.fixed_poses().at(key) : Pose<D>());
    result.scales.push_back(graph.fixed_scales().count(key) != 0 ? graph.fixed_scales().at(key)
                                                                 : 1);
  }
  result.verdict = Verdict::kConfident;
  return result;
}

}  // namespace

template <int D>
const Result<D>& SimilarityMap<D>::update(Ledger<D>& ledger, const Options& options) {
  const Edits edits = std::exchange(ledger.edits, {});
  for (const Key key : edits.forgotten) {
    latest_.poses.erase(key);
    latest_.scales.erase(key);
  }
  for (const Tag& tag : edits.removed) {
    if (!ledger.has(tag)) told_kept_.erase(tag.position);
  }
  if (!edits.is_empty()) earlier_ = latest_;
  if (!edits.is_empty() || (result_ && result_->termination >= Termination::kTimeLimit)) {
    result_.reset();
    is_told_ = false;
  }
  if (result_) return *result_;

  if (options.progress) options.progress({"reviewing", "every measurement", 0});
  const typename Ledger<D>::Credible credible = ledger.credible();
  const PoseGraph<D>& graph = credible.graph();
  Result<D> result = graph.edges().empty() ? result_without_edges(graph) : solve(graph, options);
  if (ledger.has_removed()) move_to_given_frames(graph, earlier_.poses, earlier_.scales, result);
  ledger.restate_by_position(credible.positions, result);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    latest_.poses[result.keys[i]] = result.poses[i];
    latest_.scales[result.keys[i]] = result.scales[i];
  }
  return result_.emplace(std::move(result));
}

template <int D>
Changes<D> SimilarityMap<D>::update_changes(Ledger<D>& ledger, const Options& options) {
  const Result<D>& result = update(ledger, options);
  Changes<D> changes;
  changes.world_component = result.world_component;
  changes.verdict = result.verdict;
  changes.doubts = result.doubts;
  if (std::exchange(is_told_, true)) return changes;
  changes.reviewed = true;
  changes.termination = result.termination;
  changes.keys = result.keys;
  changes.poses = result.poses;
  changes.scales = result.scales;
  changes.components = result.components;
  const ListPositions positions = ledger.positions();
  for (const std::size_t position : positions[kEdgeList]) {
    const Decision& now = result.edges[position];
    const auto [told, is_new] = told_kept_.try_emplace(position);
    if (std::exchange(told->second, now.kept) != now.kept || is_new)
      changes.edges.push_back({position, now.kept, now.log_odds});
  }
  return changes;
}

template <int D>
SimilarityCovariance<D> SimilarityMap<D>::covariance(Ledger<D>& ledger, Key key) const {
  static_cast<void>(result_->index_of(key));
  if (ledger.graph().edges().empty()) return SimilarityCovariance<D>::Zero();
  return similarity_covariances(ledger.graph(), *result_, {key})[0];
}

template class SimilarityMap<2>;
template class SimilarityMap<3>;

}  // namespace certipose::internal
