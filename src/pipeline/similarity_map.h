#pragma once

#include <map>
#include <optional>

#include "src/pipeline/ledger.h"

namespace certipose::internal {

/// The map of an online solver of similarities. It is solved in batch after any edit.
template <int D>
class SimilarityMap {
 public:
  /// Takes the ledger's edits.
  const Result<D>& update(Ledger<D>& ledger, const Options& options);
  /// After an edit, every pose counts as moved.
  Changes<D> update_changes(Ledger<D>& ledger, const Options& options);

  [[nodiscard]] bool is_solved() const { return result_.has_value(); }
  /// It must be solved, with no edit since.
  [[nodiscard]] SimilarityCovariance<D> covariance(Ledger<D>& ledger, Key key) const;

  template <typename Archive>
  void serialise_lasting(Archive& archive) {
    archive(latest_);
    if constexpr (Archive::kReads) earlier_ = latest_;
  }
  template <typename Archive>
  void serialise(Archive& archive) {
    archive(earlier_, told_kept_, is_told_);
  }

 private:
  struct Frame {
    std::map<Key, Pose<D>> poses;
    std::map<Key, double> scales;

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(poses, scales);
    }
  };

  std::optional<Result<D>> result_;
  Frame earlier_;  // the map before the last edits, whose frame the present one keeps
  Frame latest_;
  std::map<std::size_t, bool> told_kept_;  // by position
  bool is_told_ = false;
};

}  // namespace certipose::internal
