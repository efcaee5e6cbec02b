#pragma once

#include <optional>
#include <string>
#include <vector>

#include "certipose/result.h"

namespace certipose::internal {

/// Counts the cases of one warning, and remembers the first edge among them.
class WarningTally {
 public:
  /// The message is "<subject>: <count> (<treatment>)".
  WarningTally(const char* subject, const char* treatment)
      : subject_(subject), treatment_(treatment) {}

  void count(std::optional<std::size_t> edge) {
    ++count_;
    if (edge && (!first_edge_ || *edge < *first_edge_)) first_edge_ = edge;
  }

  void append_to(std::vector<Warning>& warnings) const {
    if (count_ == 0) return;
    warnings.push_back(
        {std::string(subject_) + ": " + std::to_string(count_) + " (" + treatment_ + ")",
         first_edge_});
  }

 private:
  const char* subject_;
  const char* treatment_;
  std::size_t count_ = 0;
  std::optional<std::size_t> first_edge_;
};

}  // namespace certipose::internal
