// The public kinds of measurement in one form. No other file of the pipeline tells them apart.
#pragma once

#include <optional>

#include "certify/chi_squared_term.h"
#include "certipose/pose_graph.h"
#include "solvers/measurements/measurement.h"

namespace certipose::internal {

/// A measurement as the caller stated it: its keys, and its term of the cost.
template <int D>
struct Statement {
  std::optional<Key> from;  ///< unset for the world
  Key to = 0;
  ChiSquaredTerm<D> term;
  bool certain = false;
  Source source = Source::kPrior;  ///< an edge may yet be odometry
};

template <int D>
Statement<D> statement_of(const Edge<D>& edge) {
  return {edge.from,
          edge.to,
          {edge.measurement, edge.information, edge.lever},
          edge.certain,
          Source::kClosure};
}

template <int D>
Statement<D> statement_of(const Prior<D>& prior) {
  return {{}, prior.key, {prior.measurement, prior.information, prior.lever}, prior.certain};
}

template <int D>
Statement<D> statement_of(const Sighting<D>& sighting) {
  Statement<D> statement{sighting.pose,
                         sighting.point,
                         {at_lever(sighting.sensor, sighting.position)},
                         sighting.certain,
                         Source::kSighting};
  statement.term.information.template topLeftCorner<D, D>() = sighting.information;
  return statement;
}

/// In the plane, a direction is an orientation.
template <int D>
Statement<D> statement_of(const Direction<D>& direction) {
  Statement<D> statement{{}, direction.key, {}, direction.certain};
  ChiSquaredTerm<D>& term = statement.term;
  term.measured.rotation = axes_along(direction.world) * axes_along(direction.seen).transpose();
  if constexpr (D == 2) {
    term.information(2, 2) =
        swing(direction.seen).dot(direction.information * swing(direction.seen));
  } else {
    term.measured.translation = direction.world;
    term.information.template bottomRightCorner<3, 3>() = direction.information;
    term.lever = direction.seen;
    term.is_direction = true;
  }
  return statement;
}

template <int D>
Statement<D> statement_of(const Range<D>& range) {
  Statement<D> statement{range.from, range.to, {}, range.certain, Source::kRange};
  ChiSquaredTerm<D>& term = statement.term;
  term.measured.translation = range.from_lever;
  term.information(0, 0) = range.information;
  term.lever = range.to_lever;
  term.is_range = true;
  term.distance = range.distance;
  return statement;
}

}  // namespace certipose::internal
