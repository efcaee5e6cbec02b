#pragma once

#include <array>
#include <map>
#include <vector>

#include "certipose/options.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "solvers/problem/weighted_graph.h"
#include "src/graph/lists.h"
#include "src/pipeline/statement.h"

namespace certipose::internal {

/// A caller's graph in the solvers' terms, and the way back.
///
/// Poses are numbered in the order of their keys, and then points. If anything is measured in the
/// world, pose 0 comes before them and stands for it: a prior is an edge from it, and a fixed pose
/// a hold. Measurements of a kind are in the order of their poses, so that loops over them read
/// memory nearly in order, however the caller listed them.
template <int D>
struct Problem {
  /// In place of a measurement's number: a self loop, or one that carries no information.
  static constexpr int kUnused = -1;

  std::vector<Key> keys;
  std::vector<Key> point_keys;
  bool has_world = false;
  /// Where pose 0 lies in the world: amid the priors, so that large coordinates lose no digits.
  Vector<D> world_origin = Vector<D>::Zero();

  /// kAuto: a 3D graph whose measurements all lie in one plane, with placeholders for information
  /// across it. Its maps are meant to be planar, and CostInformation makes them so.
  bool planar = false;

  InformedGraph<D> graph;
  /// For each of the caller's lists, the numbers of its measurements.
  std::array<std::vector<int>, kListCount> numbers;
  std::vector<Warning> warnings;
  /// kAuto: by an edge's position, the measurements of the edge itself and of its alternatives.
  /// Once one is chosen, it stands in `numbers`.
  std::map<std::size_t, std::vector<int>> alternatives;

  /// What the ranges of `graph` are corrected for.
  RangeCalibration range_calibration;

  /// A measurement's statement, with that correction.
  template <typename Item>
  [[nodiscard]] Statement<D> corrected(const Item& item) const {
    Statement<D> statement = statement_of(item);
    if (statement.term.is_range)
      statement.term.distance = true_distance(statement.term.distance, range_calibration);
    return statement;
  }

  /// Corrects the ranges of `source`, from which this was made, beyond their present correction.
  void calibrate(const PoseGraph<D>& source, const RangeCalibration& further) {
    range_calibration.offset += range_calibration.scale * further.offset;
    range_calibration.scale *= further.scale;
    for (std::size_t k = 0; k < source.ranges().size(); ++k) {
      const int e = numbers[kRangeList][k];
      if (e != kUnused) graph.edges[e].distance = corrected(source.ranges()[k]).term.distance;
    }
  }

  [[nodiscard]] int first_keyed_pose() const { return has_world ? 1 : 0; }

  /// `key` must be a pose's or a point's.
  [[nodiscard]] int pose_of(Key key) const;
  [[nodiscard]] Key key_of(int pose) const {
    const std::size_t k = pose - first_keyed_pose();
    return k < keys.size() ? keys[k] : point_keys[k - keys.size()];
  }

  /// Calls visit(statement, its measurement's number) for each of the graph's measurements, and for
  /// each of their alternatives.
  template <typename Visit>
  void for_each_statement(const PoseGraph<D>& source, const Visit& visit) const {
    for (std::size_t e = 0; e < source.edges().size(); ++e) {
      const auto others = alternatives.find(e);
      if (others == alternatives.end()) {
        visit(statement_of(source.edges()[e]), numbers[kEdgeList][e]);
        continue;
      }
      for (std::size_t k = 0; k < others->second.size(); ++k)
        visit(statement_of(source.edge(e, k)), others->second[k]);
    }
    for_each_other_list(source, [&](int list, const auto& items) {
      for (std::size_t k = 0; k < items.size(); ++k) visit(corrected(items[k]), numbers[list][k]);
    });
  }

  /// The caller's measurements, less the solvers' that are not flagged if `kept` is given.
  [[nodiscard]] std::size_t count(const EdgeFlags* kept = nullptr) const;
};

/// Throws InputError if the options are out of range or the graph has no measurement.
template <int D>
Problem<D> make_problem(const PoseGraph<D>& graph, const Options& options);

}  // namespace certipose::internal
