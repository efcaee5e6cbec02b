// How the command line and the reports spell each enumeration.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "certipose/io.h"
#include "certipose/result.h"
#include "certipose/simulate.h"

namespace certipose::cli {

template <class Enum, std::size_t N>
using Names = std::array<std::pair<const char*, Enum>, N>;

inline constexpr Names<Method, 8> kMethodNames{{
    {"auto", Method::kAuto},
    {"least-squares", Method::kLeastSquares},
    {"huber-2stage", Method::kHuberTwoStage},
    {"l2-2stage", Method::kL2TwoStage},
    {"l1-2stage", Method::kL1TwoStage},
    {"huber-1stage", Method::kHuberOneStage},
    {"l2-1stage", Method::kL2OneStage},
    {"l1-1stage", Method::kL1OneStage},
}};

inline constexpr Names<Weights, 2> kWeightsNames{
    {{"information", Weights::kInformation}, {"sesync", Weights::kSeSync}}};

inline constexpr Names<LocalSolver, 2> kLocalSolverNames{
    {{"trust-region", LocalSolver::kTrustRegion}, {"line-search", LocalSolver::kLineSearch}}};

inline constexpr Names<Convention, 2> kConventionNames{
    {{"g2o", Convention::kG2o}, {"gtsam", Convention::kGtsam}}};

inline constexpr Names<Topology, 4> kTopologyNames{{
    {"manhattan", Topology::kManhattan},
    {"erdos-renyi", Topology::kErdosRenyi},
    {"geometric", Topology::kGeometric},
    {"grid", Topology::kGrid},
}};

inline constexpr Names<FalseClosures, 3> kFalseClosureNames{{
    {"random", FalseClosures::kRandom},
    {"aliased", FalseClosures::kAliased},
    {"grouped", FalseClosures::kGrouped},
}};

inline constexpr Names<Habit, 17> kHabitNames{{
    {"gapped-ids", Habit::kGappedIds},
    {"timestamp-ids", Habit::kTimestampIds},
    {"repeated-closures", Habit::kRepeatedClosures},
    {"composed-edges", Habit::kComposedEdges},
    {"standing-still", Habit::kStandingStill},
    {"slips", Habit::kSlips},
    {"biased-odometry", Habit::kBiasedOdometry},
    {"rough-turns", Habit::kRoughTurns},
    {"heavy-tails", Habit::kHeavyTails},
    {"coupled-information", Habit::kCoupledInformation},
    {"misstated-information", Habit::kMisstatedInformation},
    {"gps", Habit::kGps},
    {"multipath", Habit::kMultipath},
    {"odometry-jump", Habit::kOdometryJump},
    {"gps-lever", Habit::kGpsLever},
    {"gps-no-height", Habit::kGpsNoHeight},
    {"no-closures", Habit::kNoClosures},
}};

/// A map that is not judged has no verdict to name.
inline constexpr Names<Verdict, 2> kVerdictNames{
    {{"confident", Verdict::kConfident}, {"doubtful", Verdict::kDoubtful}}};

inline constexpr Names<DoubtCause, 8> kDoubtCauseNames{{
    {"rival_map", DoubtCause::kRivalMap},
    {"uncorroborated", DoubtCause::kUncorroborated},
    {"noise", DoubtCause::kNoise},
    {"records_left_out", DoubtCause::kRecordsLeftOut},
    {"unfinished", DoubtCause::kUnfinished},
    {"parts", DoubtCause::kParts},
    {"mistake", DoubtCause::kMistake},
    {"mirror_image", DoubtCause::kMirrorImage},
}};

inline constexpr Names<Status, 3> kStatusNames{{
    {"optimal", Status::kOptimal},
    {"relaxation_solved", Status::kRelaxationSolved},
    {"bounded", Status::kBounded},
}};

inline constexpr Names<Termination, 5> kTerminationNames{{
    {"converged", Termination::kConverged},
    {"stalled", Termination::kStalled},
    {"rank_limit", Termination::kRankLimit},
    {"time_limit", Termination::kTimeLimit},
    {"cancelled", Termination::kCancelled},
}};

template <class Enum, std::size_t N>
const char* name_of(Enum value, const Names<Enum, N>& names) {
  const auto found = std::find_if(names.begin(), names.end(),
                                  [value](const auto& entry) { return entry.second == value; });
  return found == names.end() ? "unknown" : found->first;
}

}  // namespace certipose::cli
