// Solves and certifies the graph of a g2o optimiser. This header alone needs g2o, with its slam2d,
// slam3d and sim3 types. It takes both the releases that hold raw pointers and those that hold
// shared ones.
#pragma once

#include <g2o/core/sparse_optimizer.h>
#include <g2o/types/sim3/types_seven_dof_expmap.h>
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
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <tuple>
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

// A vertex holds the similarity from the world to its camera, and an edge that from its first
// camera to its second. Ours are their inverses.
inline std::pair<Pose3, double> similarity_of(const g2o::Sim3& given) {
  const Matrix<3, 3> rotation = given.rotation().normalized().toRotationMatrix().transpose();
  return {{rotation, rotation * given.translation() / -given.scale()}, 1 / given.scale()};
}
inline void set_similarity(g2o::VertexSim3Expmap& vertex, const Pose3& pose, double scale) {
  const Pose3 back = pose.inverse();
  vertex.setEstimate(
      g2o::Sim3(g2o::Matrix3(back.rotation), g2o::Vector3(back.translation / scale), 1 / scale));
}

// Its error is ours, with the rotation first.
inline Factor<3> similarity_factor(const g2o::EdgeSim3& edge) {
  const auto [pose, scale] = similarity_of(edge.measurement());
  Edge<3> own{key_of(edge, 0), key_of(edge, 1), pose};
  EdgeScale<3> edge_scale{scale, edge.information()(6, 6)};
  for (int i = 0; i < 6; ++i) {
    edge_scale.coupling[i] = edge.information()((i + 3) % 6, 6);
    for (int j = 0; j < 6; ++j)
      own.information(i, j) = edge.information()((i + 3) % 6, (j + 3) % 6);
  }
  return {own, Information<3>::Zero(), {}, ErrorForm::kSame, edge_scale};
}

// The edges of some levels, and the vertices that they name.
template <int D>
struct Conversion {
  std::vector<AnyEdge*> edges;
  Factors<D> factors;  // of those, and then of what is fixed
  std::map<Key, AnyVertex*> vertices;
  std::map<Key, Pose<D>> estimates;
  std::map<Key, double> scales;

  Conversion(const g2o::SparseOptimizer& optimizer, bool rejected_too,
             const EdgeReader<D>& reader) {
    for (const auto& any : optimizer.edges()) {
      auto* const edge = static_cast<AnyEdge*>(&*any);
      if (edge->level() == 0 || (rejected_too && edge->level() == kRejectedLevel))
        edges.push_back(edge);
    }
    std::sort(edges.begin(), edges.end(),
              [](const AnyEdge* a, const AnyEdge* b) { return a->internalId() < b->internalId(); });
    factors.resize(edges.size());
    for (std::size_t k = 0; k < edges.size(); ++k) {
      for (const auto& end : edges[k]->vertices()) add(static_cast<AnyVertex&>(*end));
      factors[k] = factor_of(*edges[k], reader);
    }
  }

 private:
  [[nodiscard]] bool is_point(Key key) const {
    const auto found = vertices.find(key);
    return found != vertices.end() && dynamic_cast<const PointVertex<D>*>(found->second) != nullptr;
  }

  [[nodiscard]] Factor<D> factor_of(const AnyEdge& edge, const EdgeReader<D>& reader) const {
    auto measurement = reader ? reader(edge) : std::nullopt;
    if (!measurement) measurement = measurement_of<D>(edge);
    if constexpr (D == 3) {
      const auto* const similarity = exactly<g2o::EdgeSim3>(edge);
      if (!measurement && similarity != nullptr) return similarity_factor(*similarity);
    }
    if (!measurement) {
      throw InputError("the edge at vertex " + std::to_string(key_of(edge, 0)) + " is a " +
                       typeid(edge).name() + ", which no " + std::to_string(D) +
                       "D measurement stands for");
    }
    Factor<D> factor{*measurement};
    if (const auto* prior = std::get_if<Prior<D>>(&*measurement))
      factor.points[0] = is_point(prior->key);
    if (const auto* range = std::get_if<Range<D>>(&*measurement))
      factor.points = {is_point(range->from), is_point(range->to)};
    return factor;
  }

  // One of another type, such as a floor, stays as it is.
  void add(AnyVertex& vertex) {
    const auto key = static_cast<Key>(vertex.id());
    if (vertices.count(key) != 0) return;
    Factor<D> fixing;
    bool holds_scale = false;
    if (const auto* pose = dynamic_cast<const PoseVertex<D>*>(&vertex)) {
      estimates[key] = pose_of(pose->estimate());
    } else if (const auto* point = dynamic_cast<const PointVertex<D>*>(&vertex)) {
      estimates[key].translation = point->estimate();
      fixing.points[0] = true;
    } else if constexpr (D == 3) {
      if (const auto* similarity = dynamic_cast<const g2o::VertexSim3Expmap*>(&vertex)) {
        std::tie(estimates[key], scales[key]) = similarity_of(similarity->estimate());
        fixing.scale = EdgeScale<3>{scales[key]};
        holds_scale = similarity->_fix_scale;
      }
    }
    if (estimates.count(key) == 0) return;
    vertices[key] = &vertex;
    fixing.measurement = Prior<D>{key, estimates[key], Information<D>::Zero()};
    if (vertex.fixed()) fixing.hard.diagonal().head(fixing.points[0] ? D : kPoseDof<D>).setOnes();
    if (vertex.fixed() || holds_scale) factors.emplace_back(fixing);
  }
};

}  // namespace g2o_adapter

/// In place of `initializeOptimization()` and `optimize()`. Sets the vertices, and switches off the
/// edges that it rejects. Robust kernels are not needed, and are ignored. Throws InputError, with
/// nothing changed, for an edge of a type that neither this nor `reader` knows.
template <int D>
G2oResult<D> solve(g2o::SparseOptimizer& optimizer, const Options& options = {},
                   const EdgeReader<D>& reader = {}) {
  const g2o_adapter::Conversion<D> conversion(optimizer, true, reader);
  const FactorResult<D> found =
      solve(conversion.factors, options, conversion.estimates, conversion.scales);
  G2oResult<D> result{found, {}};
  const auto free_vertex = [&](Key key) {
    const auto own = conversion.vertices.find(key);
    return own == conversion.vertices.end() || own->second->fixed() ? nullptr : own->second;
  };
  for (std::size_t i = 0; i < found.keys.size(); ++i) {
    g2o_adapter::AnyVertex* const vertex = free_vertex(found.keys[i]);
    if (auto* const pose = dynamic_cast<g2o_adapter::PoseVertex<D>*>(vertex))
      g2o_adapter::set_pose(*pose, found.poses[i]);
    if constexpr (D == 3) {
      if (auto* const own = dynamic_cast<g2o::VertexSim3Expmap*>(vertex)) {
        g2o_adapter::set_similarity(*own, found.poses[i],
                                    found.scales.empty() ? 1 : found.scales[i]);
      }
    }
  }
  for (std::size_t k = 0; k < found.points.size(); ++k) {
    if (auto* own = dynamic_cast<g2o_adapter::PointVertex<D>*>(free_vertex(found.point_keys[k])))
      own->setEstimate(found.points[k]);
  }
  for (std::size_t k = 0; k < conversion.edges.size(); ++k) {
    conversion.edges[k]->setLevel(found.factors[k].kept ? 0 : kRejectedLevel);
    if (!found.factors[k].kept) result.rejected.push_back(conversion.edges[k]);
  }
  return result;
}

/// Judges the present estimate over the edges of level 0, without their robust kernels.
/// `chi_squared` has the verdict under g2o's own cost.
template <int D>
[[nodiscard]] Certificate certify(const g2o::SparseOptimizer& optimizer,
                                  const Options& options = {}, const EdgeReader<D>& reader = {}) {
  const g2o_adapter::Conversion<D> conversion(optimizer, false, reader);
  return certify(conversion.factors, options, conversion.estimates, conversion.scales);
}

}  // namespace certipose
