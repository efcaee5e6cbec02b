// A measurement of any of the public lists. The online solver and the adapters need no more of it.
#pragma once

#include <array>
#include <variant>
#include <vector>

#include "certipose/online_solver.h"
#include "src/graph/lists.h"

namespace certipose::internal {

/// Its index is its ListName.
template <int D>
using AnyMeasurement = std::variant<Edge<D>, Prior<D>, Sighting<D>, Direction<D>, Range<D>>;

inline constexpr std::array kListNames{kEdgeList, kPriorList, kSightingList, kDirectionList,
                                       kRangeList};
inline constexpr std::array kListNouns{"edge", "prior", "sighting", "direction", "range"};
inline constexpr std::array kPositionLists{&Positions::edges, &Positions::priors,
                                           &Positions::sightings, &Positions::directions,
                                           &Positions::ranges};
template <int D>
inline constexpr std::array kChangeLists{&Changes<D>::edges, &Changes<D>::priors,
                                         &Changes<D>::sightings, &Changes<D>::directions,
                                         &Changes<D>::ranges};
template <int D>
inline constexpr std::array kRemovers{&OnlineSolver<D>::remove_edge, &OnlineSolver<D>::remove_prior,
                                      &OnlineSolver<D>::remove_sighting,
                                      &OnlineSolver<D>::remove_direction,
                                      &OnlineSolver<D>::remove_range};

template <int D>
AnyMeasurement<D> measurement_at(const PoseGraph<D>& graph, ListName list, std::size_t index) {
  if (list == kEdgeList) return graph.edges()[index];
  AnyMeasurement<D> found;
  for_each_other_list(graph, [&](int own, const auto& items) {
    if (own == list) found = items[index];
  });
  return found;
}

/// To a graph or an online solver.
template <int D, template <int> class Target>
std::size_t add_to(Target<D>& target, const AnyMeasurement<D>& item) {
  if (const auto* edge = std::get_if<Edge<D>>(&item)) return target.add_edge(*edge);
  if (const auto* prior = std::get_if<Prior<D>>(&item)) return target.add_prior(*prior);
  if (const auto* sighting = std::get_if<Sighting<D>>(&item)) return target.add_sighting(*sighting);
  if (const auto* range = std::get_if<Range<D>>(&item)) return target.add_range(*range);
  return target.add_direction(std::get<Direction<D>>(item));
}

/// What a measurement takes a key for. Only a position can be said of a point as well as of a pose.
enum class KeyRole : char { kEither, kPose, kPoint };

struct End {
  Key key;
  KeyRole role;
};

template <int D>
std::vector<End> ends_of(const AnyMeasurement<D>& item) {
  const auto pose_if = [](bool is_pose) { return is_pose ? KeyRole::kPose : KeyRole::kEither; };
  if (const auto* edge = std::get_if<Edge<D>>(&item))
    return {{edge->from, KeyRole::kPose}, {edge->to, KeyRole::kPose}};
  if (const auto* prior = std::get_if<Prior<D>>(&item)) {
    const bool turns = !prior->information.template bottomRows<kPoseDof<D> - D>().isZero(0);
    return {{prior->key, pose_if(turns || !prior->lever.isZero(0))}};
  }
  if (const auto* sighting = std::get_if<Sighting<D>>(&item))
    return {{sighting->pose, KeyRole::kPose}, {sighting->point, KeyRole::kPoint}};
  if (const auto* range = std::get_if<Range<D>>(&item)) {
    return {{range->from, pose_if(!range->from_lever.isZero(0))},
            {range->to, pose_if(!range->to_lever.isZero(0))}};
  }
  return {{std::get<Direction<D>>(item).key, KeyRole::kPose}};
}

template <int D>
bool& certainty_of(AnyMeasurement<D>& item) {
  return std::visit([](auto& own) -> bool& { return own.certain; }, item);
}

}  // namespace certipose::internal
