// Solves and certifies the graph of a g2o optimiser. This header alone needs g2o, with its slam2d
// and slam3d types. It takes both the releases that hold raw pointers and those that hold shared
// ones.
#pragma once

#include <g2o/core/sparse_optimizer.h>
#include <g2o/types/slam2d/edge_se2.h>
#include <g2o/types/slam2d/edge_se2_pointxy.h>
#include <g2o/types/slam2d/edge_se2_prior.h>
#include <g2o/types/slam2d/edge_se2_xyprior.h>
#include <g2o/types/slam2d/edge_xy_prior.h>
#include <g2o/types/slam3d/edge_se3.h>
#include <g2o/types/slam3d/edge_se3_offset.h>
#include <g2o/types/slam3d/edge_se3_pointxyz.h>
#include <g2o/types/slam3d/edge_se3_prior.h>
#include <g2o/types/slam3d/edge_se3_xyzprior.h>
#include <g2o/types/slam3d/edge_xyz_prior.h>
#include <g2o/types/slam3d/parameter_se3_offset.h>

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <typeinfo>
#include <variant>
#include <vector>

#include "certipose/factor_list.h"
#include "certipose/solve.h"

namespace certipose {

/// `solve` moves rejected edges to this level, at which g2o leaves them out. It weighs them anew
/// with those of level 0, and ignores all other levels.
inline constexpr int kRejectedLevel = 1 << 20;

/// The measurement that an edge of the caller's own type makes, with the vertices' ids for keys.
/// Unset for any other edge.
template <int D>
using EdgeReader = std::function<std::optional<typename Factor<D>::Measurement>(
    const g2o::OptimizableGraph::Edge&)>;

template <int D>
struct G2oResult : Result<D> {
  std::vector<g2o::OptimizableGraph::Edge*> rejected;  ///< in the order in which they were added
};

namespace g2o_adapter {

using AnyEdge = g2o::OptimizableGraph::Edge;
using AnyVertex = g2o::OptimizableGraph::Vertex;

inline Pose2 pose_of(const g2o::SE2& pose) {
  return pose2(pose.translation().x(), pose.translation().y(), pose.rotation().angle());
}
inline Pose3 pose_of(const g2o::Isometry3& pose) { return {pose.linear(), pose.translation()}; }

inline void set_pose(g2o::VertexSE2& vertex, const Pose2& pose) {
  vertex.setEstimate(g2o::SE2(pose.translation.x(), pose.translation.y(),
                              std::atan2(pose.rotation(1, 0), pose.rotation(0, 0))));
}
inline void set_pose(g2o::VertexSE3& vertex, const Pose3& pose) {
  g2o::Isometry3 estimate = g2o::Isometry3::Identity();
  estimate.linear() = pose.rotation;
  estimate.translation() = pose.translation;
  vertex.setEstimate(estimate);
}

template <int D>
using PoseVertex = std::conditional_t<D == 2, g2o::VertexSE2, g2o::VertexSE3>;
template <int D>
using PointVertex = std::conditional_t<D == 2, g2o::VertexPointXY, g2o::VertexPointXYZ>;

// A derived type may have another error.
template <typename Type>
const Type* exactly(const AnyEdge& edge) {
  return typeid(edge) == typeid(Type) ? static_cast<const Type*>(&edge) : nullptr;
}

inline Key key_of(const AnyEdge& edge, std::size_t end) {
  return static_cast<Key>(edge.vertex(end)->id());
}

template <typename Parameter>
auto value_of(const Parameter& parameter) -> decltype(pose_of(parameter.offset())) {
  return pose_of(parameter.offset());
}
template <typename Parameter>
auto value_of(const Parameter& parameter) -> decltype(pose_of(parameter.param())) {
  return pose_of(parameter.param());
}
inline Pose3 offset_of(const AnyEdge& edge, int number) {
  return value_of(dynamic_cast<const g2o::ParameterSE3Offset&>(*edge.parameter(number)));
}

// Of a measurement of a sensor at this offset. g2o's error has half the angle. The offset's
// translation is a lever, and its rotation turns the measurement and its error.
template <typename Item>
Item mounted(Item item, const Pose3& offset) {
  Information<3> carry = Information<3>::Zero();
  carry.topLeftCorner<3, 3>() = offset.rotation;
  carry.bottomRightCorner<3, 3>() = offset.rotation / 2;
  item.information = Information<3>(carry * item.information) * carry.transpose();
  item.measurement.rotation = item.measurement.rotation * offset.rotation.transpose();
  item.lever = offset.translation;
  return item;
}

template <int D>
std::optional<typename Factor<D>::Measurement> measurement_of(const AnyEdge& edge) {
  const Key from = key_of(edge, 0);
  const Key to = key_of(edge, edge.vertices().size() - 1);
  if constexpr (D == 2) {
    if (const auto* own = exactly<g2o::EdgeSE2>(edge))
      return Edge<2>{from, to, pose_of(own->measurement()), own->information()};
    if (const auto* own = exactly<g2o::EdgeSE2Prior>(edge))
      return Prior<2>{to, pose_of(own->measurement()), own->information()};
    if (const auto* own = exactly<g2o::EdgeSE2XYPrior>(edge))
      return position_prior<2>(to, own->measurement(), own->information());
    if (const auto* own = exactly<g2o::EdgeXYPrior>(edge))
      return position_prior<2>(to, own->measurement(), own->information());
    if (const auto* own = exactly<g2o::EdgeSE2PointXY>(edge))
      return Sighting<2>{from, to, own->measurement(), own->information()};
  } else {
    if (const auto* own = exactly<g2o::EdgeSE3>(edge))
      return mounted(Edge<3>{from, to, pose_of(own->measurement()), own->information()}, {});
    if (const auto* own = exactly<g2o::EdgeSE3Offset>(edge)) {
      return mounted(
          Edge<3>{from, to, offset_of(edge, 0) * pose_of(own->measurement()), own->information()},
          offset_of(edge, 1));
    }
    if (const auto* own = exactly<g2o::EdgeSE3Prior>(edge))
      return mounted(Prior<3>{to, pose_of(own->measurement()), own->information()},
                     offset_of(edge, 0));
    // g2o's error ignores this one's offset.
    if (const auto* own = exactly<g2o::EdgeSE3XYZPrior>(edge))
      return position_prior<3>(to, own->measurement(), own->information());
    if (const auto* own = exactly<g2o::EdgeXYZPrior>(edge))
      return position_prior<3>(to, own->measurement(), own->information());
    if (const auto* own = exactly<g2o::EdgeSE3PointXYZ>(edge))
      return Sighting<3>{from, to, own->measurement(), own->information(), offset_of(edge, 0)};
  }
  return std::nullopt;
}

// The edges of some levels, and the vertices that they name.
template <int D>
struct Conversion {
  PoseGraph<D> graph;
  std::vector<std::pair<AnyEdge*, Handle>> edges;
  std::map<Key, AnyVertex*> vertices;
  std::map<Key, Pose<D>> estimates;

  Conversion(const g2o::SparseOptimizer& optimizer, bool rejected_too,
             const EdgeReader<D>& reader) {
    for (const auto& any : optimizer.edges()) {
      auto* const edge = static_cast<AnyEdge*>(&*any);
      if (edge->level() == 0 || (rejected_too && edge->level() == kRejectedLevel))
        edges.emplace_back(edge, Handle());
    }
    std::sort(edges.begin(), edges.end(), [](const auto& a, const auto& b) {
      return a.first->internalId() < b.first->internalId();
    });
    for (auto& [edge, handle] : edges) {
      auto measurement = reader ? reader(*edge) : std::nullopt;
      if (!measurement) measurement = measurement_of<D>(*edge);
      if (!measurement) {
        const AnyEdge& unknown = *edge;
        throw InputError("the edge at vertex " + std::to_string(key_of(unknown, 0)) + " is a " +
                         typeid(unknown).name() + ", which no " + std::to_string(D) +
                         "D measurement stands for");
      }
      handle = {static_cast<List>(measurement->index()),
                std::visit([this](const auto& item) { return this->add(item); }, *measurement)};
      for (const auto& end : edge->vertices()) add(static_cast<AnyVertex&>(*end));
    }
  }

 private:
  std::size_t add(const Edge<D>& edge) { return graph.add_edge(edge); }
  std::size_t add(const Prior<D>& prior) { return graph.add_prior(prior); }
  std::size_t add(const Sighting<D>& sighting) { return graph.add_sighting(sighting); }
  std::size_t add(const Direction<D>& direction) { return graph.add_direction(direction); }

  // One of another type, such as a floor, stays as it is.
  void add(AnyVertex& vertex) {
    const auto key = static_cast<Key>(vertex.id());
    if (vertices.count(key) != 0) return;
    if (const auto* pose = dynamic_cast<const PoseVertex<D>*>(&vertex)) {
      estimates[key] = pose_of(pose->estimate());
      graph.add_pose(key);
    } else if (const auto* point = dynamic_cast<const PointVertex<D>*>(&vertex)) {
      estimates[key].translation = point->estimate();
      graph.add_point(key);
    } else {
      return;
    }
    vertices[key] = &vertex;
    if (vertex.fixed()) graph.fix_pose(key, estimates[key]);
  }
};

// Each component's first pose goes back to its estimate, as far as the kept measurements allow.
template <int D>
void keep_frames(const Conversion<D>& conversion, Result<D>& result) {
  const PoseGraph<D>& graph = conversion.graph;
  std::vector<char> turned(result.component_count);
  std::vector<char> done(result.component_count);
  const auto component_of = [&](Key key) {
    const bool point = std::binary_search(result.point_keys.begin(), result.point_keys.end(), key);
    return point ? result.point_components[result.index_of_point(key)]
                 : result.components[result.index_of(key)];
  };
  for (const auto& fixed : graph.fixed_poses()) done[component_of(fixed.first)] = 1;
  for (std::size_t k = 0; k < result.priors.size(); ++k) {
    const bool ties = !graph.priors()[k].information.template topRows<D>().isZero(0);
    if (result.priors[k].kept) (ties ? done : turned)[component_of(graph.priors()[k].key)] = 1;
  }
  for (std::size_t k = 0; k < result.directions.size(); ++k) {
    if (result.directions[k].kept) turned[component_of(graph.directions()[k].key)] = 1;
  }
  std::vector<Pose<D>> motions(result.component_count);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    const std::size_t component = result.components[i];
    const auto given = conversion.estimates.find(result.keys[i]);
    if (done[component] == 0 && given != conversion.estimates.end()) {
      const Pose<D> target{(turned[component] != 0 ? result.poses[i] : given->second).rotation,
                           given->second.translation};
      motions[component] = target * result.poses[i].inverse();
    }
    done[component] = 1;
    const Pose<D>& motion = motions[component];
    result.poses[i] = motion * result.poses[i];
    for (Ambiguity& rival : result.ambiguities) {
      if (rival.positions.empty()) continue;
      Eigen::Map<Matrix<D, 1>> position(&rival.positions[i * D]);
      position = Matrix<D, 1>(motion.rotation * position + motion.translation);
    }
  }
  for (std::size_t k = 0; k < result.points.size(); ++k) {
    const Pose<D>& motion = motions[result.point_components[k]];
    result.points[k] = motion.rotation * result.points[k] + motion.translation;
  }
}

}  // namespace g2o_adapter

/// In place of `initializeOptimization()` and `optimize()`. Sets the vertices, and switches off the
/// edges that it rejects. Robust kernels are not needed, and are ignored. Throws InputError, with
/// nothing changed, for an edge of a type that neither this nor `reader` knows.
template <int D>
G2oResult<D> solve(g2o::SparseOptimizer& optimizer, const Options& options = {},
                   const EdgeReader<D>& reader = {}) {
  const g2o_adapter::Conversion<D> conversion(optimizer, true, reader);
  G2oResult<D> result{solve(conversion.graph, options), {}};
  g2o_adapter::keep_frames<D>(conversion, result);
  for (const auto& [key, vertex] : conversion.vertices) {
    if (vertex->fixed()) continue;
    if (auto* const pose = dynamic_cast<g2o_adapter::PoseVertex<D>*>(vertex)) {
      g2o_adapter::set_pose(*pose, result.pose(key));
    } else {
      static_cast<g2o_adapter::PointVertex<D>*>(vertex)->setEstimate(result.point(key));
    }
  }
  const std::array lists{&result.edges, &result.priors, &result.sightings, &result.directions};
  for (const auto& [edge, handle] : conversion.edges) {
    const bool kept = (*lists[static_cast<int>(handle.list)])[handle.position].kept;
    edge->setLevel(kept ? 0 : kRejectedLevel);
    if (!kept) result.rejected.push_back(edge);
  }
  return result;
}

/// Judges the present estimate over the edges of level 0, without their robust kernels.
/// `chi_squared` has the verdict under g2o's own cost.
template <int D>
[[nodiscard]] Certificate certify(const g2o::SparseOptimizer& optimizer,
                                  const Options& options = {}, const EdgeReader<D>& reader = {}) {
  const g2o_adapter::Conversion<D> conversion(optimizer, false, reader);
  return certify(conversion.graph, conversion.estimates, options);
}

}  // namespace certipose
