#include "certipose/online_solver.h"

#include <limits>
#include <utility>

#include "src/formats/input_file.h"
#include "src/formats/output_file.h"
#include "src/pipeline/online_file.h"
#include "src/pipeline/option_checks.h"

namespace certipose {
namespace {

std::string content_of(const std::filesystem::path& path) {
  constexpr unsigned kChunk = 1 << 20;
  internal::InputFile file(path, std::numeric_limits<std::uint64_t>::max());
  std::string bytes;
  for (std::size_t count = kChunk; count == kChunk;) {
    const std::size_t size = bytes.size();
    bytes.resize(size + kChunk);
    count = file.read(&bytes[size], kChunk);
    bytes.resize(size + count);
    if (!internal::begins_like_solver(bytes)) break;
  }
  return bytes;
}

}  // namespace

template <int D>
OnlineSolver<D>::OnlineSolver(const Options& options)
    : state_(std::make_unique<internal::OnlineState<D>>(options)) {
  if (options.method != Method::kAuto)
    throw InputError("online solving takes the default method only");
  internal::check_options(options, D);
}

template <int D>
OnlineSolver<D>::~OnlineSolver() = default;

template <int D>
OnlineSolver<D>::OnlineSolver(OnlineSolver&& other) noexcept = default;

template <int D>
OnlineSolver<D>& OnlineSolver<D>::operator=(OnlineSolver&& other) noexcept = default;

template <int D>
std::size_t OnlineSolver<D>::add_edge(const Edge<D>& edge) {
  return state_->edit().add(edge).position;
}

template <int D>
std::size_t OnlineSolver<D>::add_alternative(std::size_t position, const Edge<D>& edge) {
  return state_->edit().add_alternative(position, edge);
}

template <int D>
std::size_t OnlineSolver<D>::add_prior(const Prior<D>& prior) {
  return state_->edit().add(prior).position;
}

template <int D>
std::size_t OnlineSolver<D>::add_sighting(const Sighting<D>& sighting) {
  return state_->edit().add(sighting).position;
}

template <int D>
std::size_t OnlineSolver<D>::add_direction(const Direction<D>& direction) {
  return state_->edit().add(direction).position;
}

template <int D>
std::size_t OnlineSolver<D>::add_range(const Range<D>& range) {
  return state_->edit().add(range).position;
}

template <int D>
std::size_t OnlineSolver<D>::add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale) {
  return state_->edit().add(edge, &scale).position;
}

template <int D>
void OnlineSolver<D>::fix_scale(Key key, double scale) {
  state_->edit().fix_scale(key, scale);
}

template <int D>
void OnlineSolver<D>::fix_pose(Key key, const Pose<D>& pose) {
  state_->edit().fix_pose(key, pose);
}

template <int D>
void OnlineSolver<D>::add_pose(Key key) {
  state_->edit().add_key(key, false);
}

template <int D>
void OnlineSolver<D>::add_point(Key key) {
  state_->edit().add_key(key, true);
}

template <int D>
void OnlineSolver<D>::remove_edge(std::size_t position) {
  state_->edit().retract({internal::kEdgeList, position});
}

template <int D>
void OnlineSolver<D>::remove_prior(std::size_t position) {
  state_->edit().retract({internal::kPriorList, position});
}

template <int D>
void OnlineSolver<D>::remove_sighting(std::size_t position) {
  state_->edit().retract({internal::kSightingList, position});
}

template <int D>
void OnlineSolver<D>::remove_direction(std::size_t position) {
  state_->edit().retract({internal::kDirectionList, position});
}

template <int D>
void OnlineSolver<D>::remove_range(std::size_t position) {
  state_->edit().retract({internal::kRangeList, position});
}

template <int D>
std::vector<std::size_t> OnlineSolver<D>::remove_pose(Key key, bool carry_odometry) {
  return state_->remove_pose(key, carry_odometry);
}

template <int D>
void OnlineSolver<D>::remove_point(Key key) {
  state_->edit().remove_key(key, true);
}

template <int D>
const PoseGraph<D>& OnlineSolver<D>::graph() const {
  return state_->ledger().graph();
}

template <int D>
Positions OnlineSolver<D>::positions() const {
  internal::ListPositions lists = state_->ledger().positions();
  Positions positions;
  for (const internal::ListName list : internal::kListNames)
    positions.*internal::kPositionLists[list] = std::move(lists[list]);
  return positions;
}

template <int D>
Changes<D> OnlineSolver<D>::update_changes() {
  return state_->update_changes();
}

template <int D>
Result<D> OnlineSolver<D>::update() {
  return state_->update(false);
}

template <int D>
Result<D> OnlineSolver<D>::certify() {
  return state_->update(true);
}

template <int D>
void OnlineSolver<D>::mark(const Handle& measurement, Mark mark) {
  state_->edit().mark({static_cast<internal::ListName>(measurement.list), measurement.position},
                      mark);
}

template <int D>
void OnlineSolver<D>::free_pose(Key key) {
  state_->edit().free_pose(key);
}

template <int D>
Covariance<D> OnlineSolver<D>::covariance(Key key) const {
  return state_->covariance(key, key);
}

template <int D>
JointCovariance<D> OnlineSolver<D>::joint_covariance(Key first, Key second) const {
  const Covariance<D> across = state_->covariance(first, second);
  JointCovariance<D> joint;
  joint << covariance(first), across, across.transpose(), covariance(second);
  return joint;
}

template <int D>
Covariance<D> OnlineSolver<D>::relative_covariance(Key from, Key to) const {
  return state_->relative_covariance(from, to);
}

template <int D>
SimilarityCovariance<D> OnlineSolver<D>::similarity_covariance(Key key) const {
  return state_->similarity_covariance(key);
}

template <int D>
Trial OnlineSolver<D>::test(const Edge<D>& edge, std::size_t objections) const {
  return state_->test(edge, objections);
}

template <int D>
Trial OnlineSolver<D>::test(const Prior<D>& prior, std::size_t objections) const {
  return state_->test(prior, objections);
}

template <int D>
Trial OnlineSolver<D>::test(const Sighting<D>& sighting, std::size_t objections) const {
  return state_->test(sighting, objections);
}

template <int D>
Trial OnlineSolver<D>::test(const Direction<D>& direction, std::size_t objections) const {
  return state_->test(direction, objections);
}

template <int D>
Trial OnlineSolver<D>::test(const Range<D>& range, std::size_t objections) const {
  return state_->test(range, objections);
}

template <int D>
std::string OnlineSolver<D>::to_bytes() const {
  return internal::solver_bytes(*state_);
}

template <int D>
OnlineSolver<D> OnlineSolver<D>::from_bytes(std::string_view bytes, const Options& options) {
  OnlineSolver solver;
  *solver.state_ = internal::solver_from<D>(bytes, options);
  return solver;
}

template <int D>
void OnlineSolver<D>::save(const std::filesystem::path& path) const {
  internal::OutputFile file(path);
  file.write(to_bytes());
  file.commit();
}

template <int D>
OnlineSolver<D> OnlineSolver<D>::load(const std::filesystem::path& path, const Options& options) {
  try {
    return from_bytes(content_of(path), options);
  } catch (const InputError& error) {
    throw InputError(internal::input_name(path) + ": " + error.what());
  }
}

template class OnlineSolver<2>;
template class OnlineSolver<3>;

}  // namespace certipose
