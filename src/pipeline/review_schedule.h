#pragma once

#include <algorithm>

namespace certipose::internal {

/// When an online map is reviewed. Its changes are counted in measurements added or removed, and
/// the intervals grow with its size, so that reviews cost a constant for each change.
class ReviewSchedule {
 public:
  void count(std::size_t added, std::size_t removed) {
    latest_ = static_cast<double>(std::max(added, removed));
    since_review_ += latest_;
    since_restart_ += latest_;
    credit_ = std::min(kMostCredit, credit_ + latest_ / (kSecondLookShare * size_ + 1));
  }

  /// Whether the latest changes are few enough to be screened one by one.
  [[nodiscard]] bool is_gradual() const {
    return latest_ <= std::clamp(kGradualShare * size_, kFewestAtOnce, kMostAtOnce);
  }
  /// New poses that nothing checks teach only how long a step is.
  [[nodiscard]] bool review_is_due(bool has_evidence) const {
    return since_review_ > (has_evidence ? kReviewShare : kIdleShare) * size_;
  }
  /// Nothing that was learnt from a small graph should last.
  [[nodiscard]] bool restart_is_due() const {
    return since_restart_ > kRestartShare * size_at_restart_;
  }
  /// Whether a doubt of the screening may have its review now. Each is paid for by earlier changes.
  [[nodiscard]] bool second_look_is_due() const { return credit_ >= 1; }

  /// A review that finds nothing in the doubts costs several times as much.
  void note_second_look(bool fruitful) {
    credit_ = fruitful ? std::max(0.0, credit_ - 1) : std::max(-1.0, credit_ - kMostCredit);
  }
  void note_review(std::size_t size, bool restarted) {
    size_ = static_cast<double>(size);
    since_review_ = 0;
    if (!restarted) return;
    size_at_restart_ = size_;
    since_restart_ = 0;
  }

 private:
  // Shares of the size.
  static constexpr double kReviewShare = 0.25;
  static constexpr double kIdleShare = 3;
  static constexpr double kRestartShare = 0.5;
  static constexpr double kGradualShare = 0.05;
  static constexpr double kSecondLookShare = 0.03;
  // Numbers of changes.
  static constexpr double kFewestAtOnce = 64;
  static constexpr double kMostAtOnce = 1000;
  // In reviews.
  static constexpr double kMostCredit = 3;

  double size_ = 0;  // at the last review
  double size_at_restart_ = 0;
  double latest_ = 0;
  double since_review_ = 0;
  double since_restart_ = 0;
  double credit_ = kMostCredit;
};

}  // namespace certipose::internal
