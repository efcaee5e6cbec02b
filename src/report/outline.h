// What the reports say of a graph and its map, in a form that is the same in 2D and 3D.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "certipose/report.h"
#include "src/graph/lists.h"

namespace certipose::internal {

/// One of the graph's lists of measurements, and where each part of a report has it.
struct MeasurementList {
  const char* noun;
  std::vector<Decision> Summary::*decisions;
  std::vector<std::size_t> Doubt::*doubted;
  std::vector<std::size_t> Ambiguity::*disputed;
  std::vector<Origin> GraphFile::*origins;
};

inline constexpr std::array<MeasurementList, kListCount> kMeasurementLists{{
    {"edge", &Summary::edges, &Doubt::edges, &Ambiguity::edges, &GraphFile::edge_origins},
    {"sighting", &Summary::sightings, &Doubt::sightings, &Ambiguity::sightings,
     &GraphFile::sighting_origins},
    {"prior", &Summary::priors, &Doubt::priors, &Ambiguity::priors, &GraphFile::prior_origins},
    {"direction", &Summary::directions, &Doubt::directions, &Ambiguity::directions,
     &GraphFile::direction_origins},
    {"range", &Summary::ranges, &Doubt::ranges, &Ambiguity::ranges, &GraphFile::range_origins},
}};

/// Whether the doubt is that this rival may be the true map.
inline bool is_doubt_of(const Doubt& doubt, const Ambiguity& rival) {
  const auto is_same = [&](const MeasurementList& list) {
    return doubt.*list.doubted == rival.*list.disputed;
  };
  return doubt.cause == DoubtCause::kRivalMap &&
         std::all_of(kMeasurementLists.begin(), kMeasurementLists.end(), is_same);
}

struct Outline {
  struct Entry {
    Key from = 0;  ///< equals `to` for a measurement in the world
    Key to = 0;
    int freedom = 0;  ///< how many coordinates have information
    bool odometry = false;
  };

  int dimension = 2;
  ReportOptions options;
  /// For each of kMeasurementLists, if the graph is known. An edge is its reported alternative.
  std::optional<std::array<std::vector<Entry>, kListCount>> entries;
  /// For each of the result's ambiguities, the farthest that it moves a pose; 0 if not known.
  std::vector<double> rival_distances;

  /// "file:line", or "line 7" if the file has no name.
  [[nodiscard]] std::string place(Origin origin) const;
};

template <int D>
Outline outline_of(const Result<D>& result);

/// Throws InputError if the result or the options' file belongs to another graph.
template <int D>
Outline outline_of(const PoseGraph<D>& graph, const Result<D>& result,
                   const ReportOptions& options);

/// Only the default method estimates the noise and gives odds.
inline bool has_odds(const Summary& result) { return result.noise_scale.has_value(); }

}  // namespace certipose::internal
