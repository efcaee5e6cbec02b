#pragma once

#include <memory>
#include <optional>

#include "src/pipeline/change_log.h"
#include "src/pipeline/online_queries.h"
#include "src/pipeline/review_schedule.h"
#include "src/pipeline/similarity_map.h"

namespace certipose::internal {

/// All that an OnlineSolver holds. It screens new measurements on a live map, and now and then has
/// the selection review them all.
template <int D>
class OnlineState {
 public:
  explicit OnlineState(Options options) : options_(std::move(options)) {}

  [[nodiscard]] Ledger<D>& ledger() { return ledger_; }
  /// For any change to it.
  [[nodiscard]] Ledger<D>& edit() {
    ahead_.reset();
    return ledger_;
  }
  std::vector<std::size_t> remove_pose(Key key, bool carry_odometry);

  Changes<D> update_changes();
  Result<D> update(bool certify);

  [[nodiscard]] Covariance<D> covariance(Key first, Key second);
  [[nodiscard]] Covariance<D> relative_covariance(Key from, Key to);
  [[nodiscard]] SimilarityCovariance<D> similarity_covariance(Key key);
  [[nodiscard]] Trial test(AnyMeasurement<D> item, std::size_t objections);

  /// What every release reads of a saved solver.
  template <typename Archive>
  void serialise_lasting(Archive& archive) {
    typename OnlineMap<D>::Stations stations = map_ ? map_->stations() : stations_;
    archive(options_, ledger_, stations);
    if (ledger_.has_scales()) similarities_.serialise_lasting(archive);
    if constexpr (Archive::kReads) stations_ = std::move(stations);
  }
  /// The rest, which only the same release reads.
  template <typename Archive>
  void serialise(Archive& archive) {
    archive(ledger_.edits, map_, log_, schedule_, doubts_, need_, is_current_, calibration_,
            similarities_);
  }

 private:
  enum class Purpose : char { kChanges, kWholeMap, kCertificate };

  void screen();
  bool advance(Termination& termination);
  Result<D> review(Purpose purpose);
  Result<D> whole_map();
  void judge(std::vector<Doubt>& doubts, Verdict& verdict) const;
  [[nodiscard]] OnlineState& ready();
  [[nodiscard]] Options live_options() const;

  Options options_;
  Ledger<D> ledger_;
  std::optional<OnlineMap<D>> map_;
  typename OnlineMap<D>::Stations stations_;  // of a saved map, until there is one again
  ChangeLog<D> log_;
  ReviewSchedule schedule_;
  std::vector<Doubt> doubts_;
  std::optional<RangeCalibration> calibration_;  // of the last review
  Need need_ = Need::kRestart;
  bool is_current_ = false;  // the last update ran to its end
  OnlineQueries<D> queries_;
  SimilarityMap<D> similarities_;       // in place of the live map, if the ledger has scales
  std::shared_ptr<OnlineState> ahead_;  // a copy that is ready for queries, where this is not
};

}  // namespace certipose::internal
