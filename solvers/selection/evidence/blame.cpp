#include "solvers/selection/evidence/blame.h"

#include <algorithm>
#include <cmath>

namespace certipose::internal {
namespace {

// About this many accusations arise by chance in any graph.
constexpr double kChanceAccusations = 2;
// A suspect with a smaller share of a broken cycle is let go.
constexpr double kLeastBlameShare = 0.15;
// A longer cycle of closures breaks for too many reasons, and accuses only a step that stands out.
constexpr int kLongestAccuser = 4;
// A false step may be of about this many sizes, so only a rarer size than that speaks against one.
constexpr double kFalseSizes = 10;

double rarity_among(const std::vector<float>& sorted, float value) {
  const auto like = sorted.end() - std::lower_bound(sorted.begin(), sorted.end(), value / 2);
  return static_cast<double>(sorted.size()) / static_cast<double>(like);
}

}  // namespace

Rarity::Rarity(const StatedNoise& stated) : stated_(stated) {
  for (const int e : stated.chain.step_after) {
    if (e < 0) continue;
    lengths_.push_back(stated.motions[e].length);
    turns_.push_back(stated.motions[e].turn);
  }
  std::sort(lengths_.begin(), lengths_.end());
  std::sort(turns_.begin(), turns_.end());
}

double Rarity::of(int e) const {
  return std::max({1.0, rarity_among(lengths_, stated_.motions[e].length) / kFalseSizes,
                   rarity_among(turns_, stated_.motions[e].turn) / kFalseSizes});
}

bool Rarity::stands_out(int e) const { return of(e) >= kFalseSizes; }

std::vector<double> blame_odometry(const StatedNoise& stated, const Rarity& rarity,
                                   const LargeVector<Cycle>& cycles,
                                   const std::vector<Closing>& closings,
                                   const EdgeFlags& confirmed) {
  std::vector<double> blame(confirmed.size());
  if (std::find(closings.begin(), closings.end(), Closing::kBroken) == closings.end()) return blame;

  // A cycle with one confirmed closure is half an accuser, and has its own rate of chance.
  for (const int sound : {1, 2}) {
    std::vector<double> shares(confirmed.size());
    for (std::size_t k = 0; k < cycles.size(); ++k) {
      const Cycle& cycle = cycles[k];
      if (closings[k] != Closing::kBroken ||
          confirmed[cycle.closures[0]] + confirmed[cycle.closures[1]] < sound)
        continue;
      // Where every step is confirmed, they are accused all the same, as a control.
      std::array<double, 2> suspects{};
      cycle.for_each_step(stated.chain, [&](int e) { suspects[confirmed[e]] += rarity.of(e); });
      const char side = suspects[0] > 0 ? 0 : 1;
      cycle.for_each_step(stated.chain, [&](int e) {
        const double share = confirmed[e] == side ? rarity.of(e) / suspects[side] : 0;
        const bool plain =
            cycle.steps() <= kLongestAccuser || cycle.is_through_world() || rarity.stands_out(e);
        if (side == 1 || (plain && share >= kLeastBlameShare))
          shares[e] = std::max(shares[e], share);
      });
    }
    std::array<double, 2> sums{};
    for (std::size_t e = 0; e < shares.size(); ++e) sums[confirmed[e]] += shares[e];
    const auto [accusations, by_chance] = sums;
    for (int e = 0; e < static_cast<int>(shares.size()); ++e) {
      if (shares[e] == 0 || confirmed[e] != 0) continue;
      const double weight = accusations * rarity.of(e);
      const double guilt =
          (weight - by_chance - std::sqrt(by_chance)) / (weight + kChanceAccusations);
      blame[e] = std::max(blame[e], shares[e] * guilt * sound / 2);
    }
  }
  return blame;
}

}  // namespace certipose::internal
