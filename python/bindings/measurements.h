// A graph's measurements, in and out. Python has checked that the arrays agree in length.
#pragma once

#include <vector>

#include "certipose/pose_graph.h"
#include "python/bindings/arrays.h"

namespace certipose::python {

using Flags = Input<bool, -1>;

/// Adds `item_at(k)` for every k below `count`, or for none. Returns the last one's position.
template <int D, typename Target, typename ItemAt, typename Add>
std::size_t add_all(Target& target, std::size_t count, const ItemAt& item_at, const Add& add) {
  PoseGraph<D> trial;
  for (std::size_t k = 0; k < count; ++k) add(trial, item_at(k));
  std::size_t position = 0;
  for (std::size_t k = 0; k < count; ++k) position = add(target, item_at(k));
  return position;
}

template <int D, typename Target>
std::size_t add_edges(Target& target, const Input<Key, -1, 2>& keys,
                      const Matrices<D + 1>& measurements, const Matrices<kPoseDof<D>>& information,
                      const Input<int, -1>& kinds, const Flags& certain, const Vectors<D>& levers) {
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        return Edge<D>{keys(k, 0),
                       keys(k, 1),
                       pose_at<D>(measurements, k),
                       matrix_at<kPoseDof<D>>(information, k),
                       static_cast<EdgeKind>(kinds(k)),
                       certain(k),
                       vector_at<D>(levers, k)};
      },
      [](auto& graph, const Edge<D>& edge) { return graph.add_edge(edge); });
}

template <int D, typename Target>
std::size_t add_priors(Target& target, const Input<Key, -1>& keys,
                       const Matrices<D + 1>& measurements,
                       const Matrices<kPoseDof<D>>& information, const Flags& certain,
                       const Vectors<D>& levers) {
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        return Prior<D>{keys(k), pose_at<D>(measurements, k),
                        matrix_at<kPoseDof<D>>(information, k), certain(k),
                        vector_at<D>(levers, k)};
      },
      [](auto& graph, const Prior<D>& prior) { return graph.add_prior(prior); });
}

template <int D, typename Target>
std::size_t add_sightings(Target& target, const Input<Key, -1, 2>& keys,
                          const Vectors<D>& positions, const Matrices<D>& information,
                          const Matrices<D + 1>& sensors, const Flags& certain) {
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        return Sighting<D>{keys(k, 0),
                           keys(k, 1),
                           vector_at<D>(positions, k),
                           matrix_at<D>(information, k),
                           pose_at<D>(sensors, k),
                           certain(k)};
      },
      [](auto& graph, const Sighting<D>& sighting) { return graph.add_sighting(sighting); });
}

template <int D, typename Target>
std::size_t add_directions(Target& target, const Input<Key, -1>& keys, const Vectors<D>& world,
                           const Vectors<D>& seen, const Matrices<D>& information,
                           const Flags& certain) {
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        return Direction<D>{keys(k), vector_at<D>(world, k), vector_at<D>(seen, k),
                            matrix_at<D>(information, k), certain(k)};
      },
      [](auto& graph, const Direction<D>& direction) { return graph.add_direction(direction); });
}

template <int D, typename Target>
std::size_t add_ranges(Target& target, const Input<Key, -1, 2>& keys,
                       const Input<double, -1>& distances, const Input<double, -1>& information,
                       const Vectors<D>& from_levers, const Vectors<D>& to_levers,
                       const Flags& certain) {
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        return Range<D>{keys(k, 0),
                        keys(k, 1),
                        distances(k),
                        information(k),
                        vector_at<D>(from_levers, k),
                        vector_at<D>(to_levers, k),
                        certain(k)};
      },
      [](auto& graph, const Range<D>& range) { return graph.add_range(range); });
}

template <int D, typename Target>
std::size_t add_similarities(Target& target, const Input<Key, -1, 2>& keys,
                             const Matrices<D + 1>& measurements,
                             const Matrices<kPoseDof<D> + 1>& information,
                             const Input<int, -1>& kinds, const Flags& certain) {
  constexpr int kDof = kPoseDof<D>;
  return add_all<D>(
      target, keys.shape(0),
      [&](std::size_t k) {
        const Matrix<kDof + 1, kDof + 1> whole = matrix_at<kDof + 1>(information, k);
        if ((whole.row(kDof) - whole.col(kDof).transpose()).norm() > 1e-6 * whole.norm())
          throw InputError("the information is not symmetric");
        Edge<D> edge{keys(k, 0),
                     keys(k, 1),
                     pose_at<D>(measurements, k),
                     whole.template topLeftCorner<kDof, kDof>(),
                     static_cast<EdgeKind>(kinds(k)),
                     certain(k)};
        const EdgeScale<D> scale{take_scale(edge.measurement), whole(kDof, kDof),
                                 whole.template topRightCorner<kDof, 1>()};
        return std::pair(edge, scale);
      },
      [](auto& graph, const auto& item) { return graph.add_similarity(item.first, item.second); });
}

/// Gives a PoseGraph or an OnlineSolver the methods that add measurements.
template <int D, typename Target>
void bind_adding(nb::class_<Target>& type) {
  type.def("add_edges", &add_edges<D, Target>)
      .def("add_priors", &add_priors<D, Target>)
      .def("add_sightings", &add_sightings<D, Target>)
      .def("add_directions", &add_directions<D, Target>)
      .def("add_ranges", &add_ranges<D, Target>)
      .def("add_similarities", &add_similarities<D, Target>)
      .def("fix_scale", &Target::fix_scale)
      .def("add_alternative",
           [](Target& target, std::size_t position, Key from, Key to, const Matrices<D + 1>& pose,
              const Matrices<kPoseDof<D>>& information, int kind, const Vectors<D>& lever) {
             return target.add_alternative(
                 position, {from, to, pose_at<D>(pose, 0), matrix_at<kPoseDof<D>>(information, 0),
                            static_cast<EdgeKind>(kind), false, vector_at<D>(lever, 0)});
           })
      .def("fix_pose",
           [](Target& target, Key key, const Matrices<D + 1>& pose) {
             target.fix_pose(key, pose_at<D>(pose, 0));
           })
      .def("add_pose", &Target::add_pose)
      .def("add_point", &Target::add_point);
}

/// The fields that every kind of measurement has.
template <typename Measurement>
nb::dict common_fields(const std::vector<Measurement>& items) {
  constexpr int kSize = decltype(Measurement::information)::RowsAtCompileTime;
  nb::dict fields;
  fields["information"] = matrices_of<kSize>(items, &Measurement::information);
  fields["certain"] = scalars_of<bool>(items, &Measurement::certain);
  return fields;
}

template <typename Measurement>
nb::object key_pairs(const std::vector<Measurement>& items, Key Measurement::*first,
                     Key Measurement::*second) {
  return array_of<Key, 2>(items, [&](const Measurement& item, Key* row) {
    row[0] = item.*first;
    row[1] = item.*second;
  });
}

template <int D>
nb::dict edge_fields(const std::vector<Edge<D>>& edges) {
  nb::dict fields = common_fields(edges);
  fields["keys"] = key_pairs(edges, &Edge<D>::from, &Edge<D>::to);
  fields["measurements"] = poses_of<D>(edges, &Edge<D>::measurement);
  fields["lever"] = vectors_of<D>(edges, &Edge<D>::lever);
  fields["kinds"] =
      scalars_of<int>(edges, [](const Edge<D>& edge) { return static_cast<int>(edge.kind); });
  return fields;
}

/// Among similarities, each matrix holds its scale too.
template <int D>
nb::dict graph_edge_fields(const PoseGraph<D>& graph) {
  constexpr int kSize = kPoseDof<D> + 1;
  const std::vector<Edge<D>>& edges = graph.edges();
  nb::dict fields = edge_fields(edges);
  if (graph.edge_scales().empty()) return fields;
  const auto scale_of = [&](const Edge<D>& edge) -> const EdgeScale<D>& {
    return graph.edge_scales()[&edge - edges.data()];
  };
  fields["measurements"] = poses_of<D>(edges, [&](const Edge<D>& edge) {
    return Pose<D>{scale_of(edge).scale * edge.measurement.rotation, edge.measurement.translation};
  });
  fields["information"] = matrices_of<kSize>(edges, [&](const Edge<D>& edge) {
    const EdgeScale<D>& scale = scale_of(edge);
    Matrix<kSize, kSize> whole;
    whole << edge.information, scale.coupling, scale.coupling.transpose(), scale.information;
    return whole;
  });
  return fields;
}

template <int D>
nb::dict range_fields(const PoseGraph<D>& graph) {
  const std::vector<Range<D>>& ranges = graph.ranges();
  nb::dict fields;
  fields["keys"] = key_pairs(ranges, &Range<D>::from, &Range<D>::to);
  fields["distances"] = scalars_of<double>(ranges, &Range<D>::distance);
  fields["information"] = scalars_of<double>(ranges, &Range<D>::information);
  fields["source_lever"] = vectors_of<D>(ranges, &Range<D>::from_lever);
  fields["target_lever"] = vectors_of<D>(ranges, &Range<D>::to_lever);
  fields["certain"] = scalars_of<bool>(ranges, &Range<D>::certain);
  return fields;
}

template <int D>
nb::dict prior_fields(const PoseGraph<D>& graph) {
  const std::vector<Prior<D>>& priors = graph.priors();
  nb::dict fields = common_fields(priors);
  fields["keys"] = scalars_of<Key>(priors, &Prior<D>::key);
  fields["measurements"] = poses_of<D>(priors, &Prior<D>::measurement);
  fields["lever"] = vectors_of<D>(priors, &Prior<D>::lever);
  return fields;
}

template <int D>
nb::dict sighting_fields(const PoseGraph<D>& graph) {
  const std::vector<Sighting<D>>& sightings = graph.sightings();
  nb::dict fields = common_fields(sightings);
  fields["keys"] = key_pairs(sightings, &Sighting<D>::pose, &Sighting<D>::point);
  fields["positions"] = vectors_of<D>(sightings, &Sighting<D>::position);
  fields["sensor"] = poses_of<D>(sightings, &Sighting<D>::sensor);
  return fields;
}

template <int D>
nb::dict direction_fields(const PoseGraph<D>& graph) {
  const std::vector<Direction<D>>& directions = graph.directions();
  nb::dict fields = common_fields(directions);
  fields["keys"] = scalars_of<Key>(directions, &Direction<D>::key);
  fields["world"] = vectors_of<D>(directions, &Direction<D>::world);
  fields["seen"] = vectors_of<D>(directions, &Direction<D>::seen);
  return fields;
}

}  // namespace certipose::python
