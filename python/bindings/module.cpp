// certipose._core, which only the Python package calls.
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "certipose/io.h"
#include "certipose/report.h"
#include "certipose/simulate.h"
#include "certipose/solve.h"
#include "python/bindings/measurements.h"
#include "python/bindings/online.h"
#include "python/bindings/options.h"
#include "python/bindings/summary.h"

namespace certipose::python {
namespace {

using Path = std::filesystem::path;

template <typename Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release release;
  return work();
}

// The work gets a copy, since another thread may add to the graph once the GIL is gone.
template <int D, typename Work>
auto on_copy(const PoseGraph<D>& graph, const Work& work) {
  return without_gil([&work, copy = graph] { return work(copy); });
}

// Among similarities, takes the scales out of the poses.
template <int D>
std::map<Key, double> scales_in(const PoseGraph<D>& graph, std::map<Key, Pose<D>>& poses) {
  return graph.edge_scales().empty() ? std::map<Key, double>() : take_scales(poses);
}

template <int D>
void bind_solving(nb::class_<PoseGraph<D>>& type) {
  using Graph = PoseGraph<D>;
  type.def("solve", [](const Graph& graph, nb::handle given, const CancelFlag& cancel) {
    const Options options = solver_options(given, cancel);
    return on_copy(graph, [&](const Graph& copy) { return solve(copy, options); });
  });
  type.def(
      "certify", [](const Graph& graph, const Input<Key, -1>& keys, const Matrices<D + 1>& values,
                    nb::handle given, const CancelFlag& cancel) {
        const Options options = solver_options(given, cancel);
        auto poses = pose_map<D>(keys, values);
        const auto scales = scales_in(graph, poses);
        return certificate_fields(on_copy(graph, [&](const Graph& copy) {
          return copy.edge_scales().empty() ? certify(copy, poses, options)
                                            : certify_similarities(copy, poses, scales, options);
        }));
      });
  type.def("joint_covariance",
           [](const Graph& graph, const Result<D>& result, Key first, Key second) {
             return matrices_of<2 * kPoseDof<D>>(std::vector{on_copy(graph, [&](const Graph& copy) {
               return joint_covariance(copy, result, first, second);
             })});
           });
  type.def("point_covariances",
           [](const Graph& graph, const Result<D>& result, const Input<Key, -1>& given) {
             const std::vector<Key> keys(given.data(), given.data() + given.size());
             return matrices_of<D>(on_copy(
                 graph, [&](const Graph& copy) { return point_covariances(copy, result, keys); }));
           });
  type.def(
      "covariances", [](const Graph& graph, const Result<D>& result, const Input<Key, -1>& given) {
        const std::vector<Key> keys(given.data(), given.data() + given.size());
        if (!graph.edge_scales().empty()) {
          return matrices_of<kPoseDof<D> + 1>(on_copy(graph, [&](const Graph& copy) {
            return similarity_covariances(copy, result, keys);
          }));
        }
        return matrices_of<kPoseDof<D>>(on_copy(
            graph, [&](const Graph& copy) { return marginal_covariances(copy, result, keys); }));
      });
}

template <int D>
void bind_writing(nb::class_<PoseGraph<D>>& type) {
  using Graph = PoseGraph<D>;
  type.def("write_solved",
           [](const Graph& graph, const Path& path, const Result<D>& result, nb::handle name) {
             const Convention convention = convention_named(name);
             on_copy(graph, [&](const Graph& copy) { write_g2o(path, copy, result, convention); });
           });
  type.def("with_solved_weights", &with_solved_weights<D>);
  type.def("summary", [](const Graph& graph, const Result<D>& result, bool verbose) {
    return summary(graph, result, {verbose});
  });
  type.def("html_report", [](const Graph& graph, const Result<D>& result) {
    return on_copy(graph, [&](const Graph& copy) { return html_report(copy, result); });
  });
  type.def("write_html", [](const Graph& graph, const Path& path, const Result<D>& result,
                            const std::string& title) {
    on_copy(graph, [&](const Graph& copy) {
      write_html(path, copy, result, {false, nullptr, {}, title});
    });
  });
  type.def("write_whole", [](const Graph& graph, const Path& path, const Input<Key, -1>& keys,
                             const Matrices<D + 1>& values, nb::handle name) {
    const Convention convention = convention_named(name);
    auto poses = pose_map<D>(keys, values);
    const auto scales = scales_in(graph, poses);
    on_copy(graph, [&](const Graph& copy) { write_g2o(path, copy, poses, convention, scales); });
  });
  if constexpr (D == 3) {
    type.def("write_open3d_solved",
             [](const Graph& graph, const Path& path, const Result<D>& result) {
               on_copy(graph, [&](const Graph& copy) { write_open3d(path, copy, result); });
             });
    type.def("write_open3d_whole", [](const Graph& graph, const Path& path,
                                      const Input<Key, -1>& keys, const Matrices<D + 1>& values) {
      const auto poses = pose_map<D>(keys, values);
      on_copy(graph, [&](const Graph& copy) { write_open3d(path, copy, poses); });
    });
  }
}

template <int D>
void bind_graph(nb::module_& module, const char* name) {
  using Graph = PoseGraph<D>;
  nb::class_<Graph> type(module, name);
  type.def(nb::init<>())
      .def("dimension", [](const Graph&) { return D; })
      .def("keys", [](const Graph& graph) { return scalars_of<Key>(graph.keys()); })
      .def("point_keys", [](const Graph& graph) { return scalars_of<Key>(graph.point_keys()); })
      .def("sightings", &sighting_fields<D>)
      .def("directions", &direction_fields<D>)
      .def("edges", &graph_edge_fields<D>)
      .def("ranges", &range_fields<D>)
      .def("has_similarities", [](const Graph& graph) { return !graph.edge_scales().empty(); })
      .def("fixed_scales", &Graph::fixed_scales)
      .def("alternatives",
           [](const Graph& graph) {
             nb::dict all;
             for (const auto& [e, others] : graph.alternatives())
               all[nb::int_(e)] = edge_fields(others);
             return all;
           })
      .def("priors", &prior_fields<D>)
      .def("fixed_poses", [](const Graph& graph) { return pose_dict(graph.fixed_poses()); })
      .def_static("simulate", [](nb::handle given) {
        const SimulationOptions options = simulation_options(given);
        Simulation<D> made = without_gil([&] { return simulate<D>(options); });
        return nb::make_tuple(
            std::move(made.graph), similarity_dict(made.truth, made.true_scales),
            scalars_of<bool>(made.is_outlier), scalars_of<bool>(made.is_false_prior),
            keyed_rows(made.true_points, vectors_of<D>(made.true_points, kValue)),
            scalars_of<bool>(made.is_false_sighting), scalars_of<bool>(made.is_false_direction),
            scalars_of<bool>(made.is_false_range));
      });
  bind_adding<D>(type);
  bind_solving<D>(type);
  bind_writing<D>(type);
}

template <int D>
void bind_result(nb::module_& module, const char* name) {
  const nb::call_guard<nb::gil_scoped_release> no_gil;
  nb::class_<Result<D>>(module, name)
      .def("__init__",
           [](Result<D>* place, nb::handle given, const Matrices<D + 1>& poses,
              const Vectors<D>& points) {
             Result<D> result{summary_of(given), {}};
             for (std::size_t k = 0; k < poses.shape(0); ++k)
               result.poses.push_back(pose_at<D>(poses, k));
             for (std::size_t k = 0; k < points.shape(0); ++k)
               result.points.push_back(vector_at<D>(points, k));
             if (result.poses.size() != result.keys.size() ||
                 result.points.size() != result.point_keys.size() ||
                 (!result.scales.empty() && (result.scales.size() != result.keys.size() ||
                                             result.scale_residuals.size() != result.edges.size())))
               throw InputError("the result's arrays differ in length");
             for (std::size_t k = 0; k < result.scales.size(); ++k)
               result.poses[k].rotation /= result.scales[k];
             new (place) Result<D>(std::move(result));
           })
      .def("fields",
           [](const Result<D>& result) {
             nb::dict fields = summary_fields(result);
             fields["poses"] = poses_of<D>(result.poses, [&](const Pose<D>& pose) {
               const double scale =
                   result.scales.empty() ? 1 : result.scales[&pose - result.poses.data()];
               return Pose<D>{scale * pose.rotation, pose.translation};
             });
             fields["points"] = vectors_of<D>(result.points);
             return fields;
           })
      .def("summary",
           [](const Result<D>& result, bool verbose) { return summary(result, verbose); })
      .def(
          "write_tum_at",
          [](const Result<D>& result, const Path& path, const std::vector<double>& times) {
            write_tum(path, result, times);
          },
          no_gil)
      .def("index_of", [](const Result<D>& result, Key key) { return result.index_of(key); })
      .def("index_of_point",
           [](const Result<D>& result, Key key) { return result.index_of_point(key); })
      .def(
          "write_tum", [](const Result<D>& result, const Path& path) { write_tum(path, result); },
          no_gil)
      .def(
          "write_kitti",
          [](const Result<D>& result, const Path& path) { write_kitti(path, result); }, no_gil);
}

nb::tuple read_files(const std::vector<Path>& paths, nb::handle convention, bool fix_first_pose) {
  ReadOptions options;
  options.fix_first_pose = fix_first_pose;
  options.convention = convention_named(convention);
  GraphFile file = without_gil([&] { return read_graph(paths, options); });
  nb::list warnings;
  for (const ReadWarning& warning : file.warnings) warnings.append(warning.message);
  const nb::object vertices = std::visit(
      [&](const auto& map) { return similarity_dict(map, file.vertex_scales); }, file.vertices);
  return nb::make_tuple(std::move(file.graph), vertices, warnings, file.records_left_out);
}

void bind(nb::module_& module) {
  module.attr("version") = CERTIPOSE_VERSION;
  const nb::exception<Error> error(module, "Error", PyExc_RuntimeError);
  const nb::exception<InputError> input_error(module, "InputError",
                                              nb::make_tuple(error, nb::handle(PyExc_ValueError)));
  nb::class_<CancelFlag>(module, "CancelFlag")
      .def(nb::init<bool>())
      .def("store", [](CancelFlag& flag, bool value) { flag = value; });
  bind_graph<2>(module, "Graph2");
  bind_graph<3>(module, "Graph3");
  bind_result<2>(module, "Result2");
  bind_result<3>(module, "Result3");
  bind_online(module);
  bind_factors(module);
  module.def("read_graph", &read_files);
}

}  // namespace
}  // namespace certipose::python

NB_MODULE(_core, module) { certipose::python::bind(module); }
