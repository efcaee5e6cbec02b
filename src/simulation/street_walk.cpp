#include "src/simulation/street_walk.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <utility>

namespace certipose::internal {
namespace {

using Site = std::array<int, 3>;

constexpr int kBlockLength = 5;
constexpr double kRevisitShare = 2.0 / 3;

// Twice the sites that the walk will use, so that new streets are never far away.
constexpr double kSitesPerStep = 2 * (1 - kRevisitShare);

// The first four are the headings, anticlockwise.
constexpr std::array<Site, 6> kDirections{
    {{1, 0, 0}, {0, 1, 0}, {-1, 0, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}}};

Site ahead(const Site& site, int direction) {
  const Site& step = kDirections[direction];
  return {site[0] + step[0], site[1] + step[1], site[2] + step[2]};
}

class Walker {
 public:
  Walker(std::size_t steps, int floors) {
    const double sites = kSitesPerStep * static_cast<double>(steps);
    const int blocks =
        std::max(1, static_cast<int>(std::sqrt(sites / (2 * kBlockLength * floors))));
    far_corner_ = {blocks * kBlockLength, blocks * kBlockLength, (floors - 1) * kBlockLength};
    walk_.reserve(steps);
    visit({blocks / 2 * kBlockLength, blocks / 2 * kBlockLength, 0}, 0);
  }

  std::vector<WalkStep> walk(std::size_t steps, SimulationRandom& random) {
    while (walk_.size() < steps) {
      if (walk_.size() % kBlockLength == 1) direction_ = choose_direction(random);
      const WalkStep& last = walk_.back();
      visit(ahead(last.site, direction_), direction_ < 4 ? direction_ : last.quarter_turns);
    }
    return std::move(walk_);
  }

 private:
  static std::uint64_t name(const Site& site) {
    std::uint64_t bits = 0;
    for (const int coordinate : site) bits = bits << 20 | static_cast<std::uint64_t>(coordinate);
    return bits;
  }

  void visit(const Site& site, int quarter_turns) {
    const auto [entry, is_new] = last_visits_.try_emplace(name(site), walk_.size());
    const std::size_t last_visit = std::exchange(entry->second, walk_.size());
    walk_.push_back({site, quarter_turns, is_new ? std::nullopt : std::optional(last_visit)});
  }

  // A plain random walk revisits ever more as it grows. This one prefers new streets while it has
  // too many revisits and known ones while it has too few, and else tends to go straight on.
  [[nodiscard]] double appeal(int direction) const {
    const Site next = ahead(walk_.back().site, direction);
    for (int axis = 0; axis < 3; ++axis) {
      if (next[axis] < 0 || next[axis] > far_corner_[axis]) return 0;
    }
    if (walk_.size() > 1 && next == walk_[walk_.size() - 2].site) return 0;
    const bool wants_new = static_cast<double>(last_visits_.size()) <
                           (1 - kRevisitShare) * static_cast<double>(walk_.size());
    const bool is_new = last_visits_.count(name(next)) == 0;
    const double habit = direction >= 4 ? 0.05 : (direction == direction_ ? 2 : 1);
    return is_new == wants_new ? 10 * habit : habit;
  }

  int choose_direction(SimulationRandom& random) const {
    std::array<double, kDirections.size()> running_total{};
    double total = 0;
    for (int direction = 0; direction < 6; ++direction) {
      running_total[direction] = total += appeal(direction);
    }
    const auto* chosen =
        std::upper_bound(running_total.begin(), running_total.end(), total * random.uniform());
    return static_cast<int>(chosen - running_total.begin());
  }

  Site far_corner_{};
  int direction_ = 0;
  std::vector<WalkStep> walk_;
  std::unordered_map<std::uint64_t, std::size_t> last_visits_;
};

}  // namespace

std::vector<WalkStep> street_walk(std::size_t steps, int floors, SimulationRandom& random) {
  return Walker(steps, floors).walk(steps, random);
}

}  // namespace certipose::internal
