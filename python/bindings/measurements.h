// A graph's measurements, in and out. Python has checked that the arrays agree in length.
#pragma once

#include <vector>

#include "certipose/pose_graph.h"
#include "python/bindings/arrays.h"

namespace certipose::python {

/// Adds all of the edges, or none.
template <int D, typename Target>
void add_edges(Target& target, const Input<Key, -1, 2>& keys, const Matrices<D + 1>& measurements,
               const Matrices<kPoseDof<D>>& information, const Input<int, -1>& kinds,
               const Input<bool, -1>& certain) {
  const auto edge_at = [&](std::size_t k) {
    return Edge<D>{keys(k, 0),
                   keys(k, 1),
                   pose_at<D>(measurements, k),
                   matrix_at<kPoseDof<D>>(information, k),
                   static_cast<EdgeKind>(kinds(k)),
                   certain(k)};
  };
  PoseGraph<D> trial;
  for (std::size_t k = 0; k < keys.shape(0); ++k) trial.add_edge(edge_at(k));
  for (std::size_t k = 0; k < keys.shape(0); ++k) target.add_edge(edge_at(k));
}

/// Gives a PoseGraph or an OnlineSolver the methods that add measurements.
template <int D, typename Target>
void bind_adding(nb::class_<Target>& type) {
  type.def("add_edges", &add_edges<D, Target>)
      .def("add_alternative",
           [](Target& target, std::size_t position, Key from, Key to, const Matrices<D + 1>& pose,
              const Matrices<kPoseDof<D>>& information) {
             return target.add_alternative(
                 position, {from, to, pose_at<D>(pose, 0), matrix_at<kPoseDof<D>>(information, 0)});
           })
      .def("add_prior",
           [](Target& target, Key key, const Matrices<D + 1>& pose,
              const Matrices<kPoseDof<D>>& information, bool certain) {
             return target.add_prior(
                 {key, pose_at<D>(pose, 0), matrix_at<kPoseDof<D>>(information, 0), certain});
           })
      .def("fix_pose",
           [](Target& target, Key key, const Matrices<D + 1>& pose) {
             target.fix_pose(key, pose_at<D>(pose, 0));
           })
      .def("add_pose", &Target::add_pose);
}

/// The fields that edges and priors share.
template <int D, typename Measurement>
nb::dict measurement_fields(const std::vector<Measurement>& items) {
  nb::dict fields;
  fields["measurements"] = poses_of<D>(items, &Measurement::measurement);
  fields["information"] = matrices_of<kPoseDof<D>>(items, &Measurement::information);
  fields["certain"] = scalars_of<bool>(items, &Measurement::certain);
  return fields;
}

template <int D>
nb::dict edge_fields(const std::vector<Edge<D>>& edges) {
  nb::dict fields = measurement_fields<D>(edges);
  fields["keys"] = array_of<Key, 2>(edges, [](const Edge<D>& edge, Key* row) {
    row[0] = edge.from;
    row[1] = edge.to;
  });
  fields["kinds"] =
      scalars_of<int>(edges, [](const Edge<D>& edge) { return static_cast<int>(edge.kind); });
  return fields;
}

template <int D>
nb::dict prior_fields(const PoseGraph<D>& graph) {
  nb::dict fields = measurement_fields<D>(graph.priors());
  fields["keys"] = scalars_of<Key>(graph.priors(), &Prior<D>::key);
  return fields;
}

}  // namespace certipose::python
