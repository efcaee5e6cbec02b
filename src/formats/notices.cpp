#include "src/formats/notices.h"

#include "src/formats/fields.h"

namespace certipose::internal {
namespace {

// More kinds than any real file has. Prose given by mistake would have one for each line.
constexpr std::size_t kMostKinds = 32;

}  // namespace

void Notices::add(std::string_view kind, Origin origin) {
  if (!count_again(kind)) tallies_.push_back({std::string(kind), 1, origin});
}

void Notices::add_unused_record(std::string_view tag, Origin origin) {
  const std::string kind = in_quotes(tag) + " records, which are not used";
  if (count_again(kind)) return;
  add(tallies_.size() < kMostKinds ? kind : "records of further types, which are not used", origin);
}

std::vector<ReadWarning> Notices::warnings() const {
  std::vector<ReadWarning> warnings;
  warnings.reserve(tallies_.size());
  for (const Tally& tally : tallies_) {
    warnings.push_back({tally.kind + ": " + std::to_string(tally.count), tally.first});
  }
  return warnings;
}

bool Notices::count_again(std::string_view kind) {
  for (Tally& tally : tallies_) {
    if (tally.kind != kind) continue;
    ++tally.count;
    return true;
  }
  return false;
}

}  // namespace certipose::internal
