// The thresholds that several steps of the selection share. Odds are natural logarithms.
#pragma once

namespace certipose::internal {

/// Odds that need no second opinion: about 400 to 1.
inline constexpr double kConfidentLogOdds = 6;

/// Odds, or a difference of scores, within which a decision is a close call: 20 to 1.
inline constexpr double kCloseLogOdds = 3;

/// A kept edge leaves only below these odds, so that a doubtful one does not come and go.
inline constexpr double kEvictionLogOdds = -1.5;

/// An edge whose prediction is under twice as vague as itself cannot bend the map.
inline constexpr double kHarmlessLeverage = 0.7;

/// A run is uncorroborated if, without it, the map would be over four times vaguer than it is.
inline constexpr double kWeakLeverage = 1.5;

}  // namespace certipose::internal
