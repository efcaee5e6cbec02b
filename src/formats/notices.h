#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "certipose/io.h"

namespace certipose::internal {

/// Counts what the reader has to warn about, and remembers where each kind first occurred.
class Notices {
 public:
  /// `kind` is a plural phrase, to which the warning adds the count.
  void add(std::string_view kind, Origin origin);

  void add_unused_record(std::string_view tag, Origin origin);

  [[nodiscard]] std::vector<ReadWarning> warnings() const;

 private:
  struct Tally {
    std::string kind;
    std::size_t count;
    Origin first;
  };

  bool count_again(std::string_view kind);

  std::vector<Tally> tallies_;
};

}  // namespace certipose::internal
