// The public lists of measurements. Whatever treats them alike loops over these.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose::internal {

enum ListName : char {
  kEdgeList,
  kPriorList,
  kSightingList,
  kDirectionList,
  kRangeList,
  kListCount
};

/// Where a result speaks of one list.
struct ResultList {
  std::vector<Decision> Summary::*decisions;
  std::vector<std::size_t> Doubt::*doubted;
  std::vector<std::size_t> Ambiguity::*contested;
};

inline constexpr std::array<ResultList, kListCount> kResultLists{{
    {&Summary::edges, &Doubt::edges, &Ambiguity::edges},
    {&Summary::priors, &Doubt::priors, &Ambiguity::priors},
    {&Summary::sightings, &Doubt::sightings, &Ambiguity::sightings},
    {&Summary::directions, &Doubt::directions, &Ambiguity::directions},
    {&Summary::ranges, &Doubt::ranges, &Ambiguity::ranges},
}};

/// Calls visit(its number, its measurements) for each list but that of the edges, which alone have
/// alternatives and odometry.
template <int D, typename Visit>
void for_each_other_list(const PoseGraph<D>& graph, const Visit& visit) {
  visit(kPriorList, graph.priors());
  visit(kSightingList, graph.sightings());
  visit(kDirectionList, graph.directions());
  visit(kRangeList, graph.ranges());
}

}  // namespace certipose::internal
