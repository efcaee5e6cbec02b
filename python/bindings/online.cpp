// Python keeps the options and the flag alive, and lets one thread in at a time.
#include "python/bindings/online.h"

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "python/bindings/measurements.h"
#include "python/bindings/options.h"
#include "python/bindings/summary.h"

namespace certipose::python {
namespace {

// Most calls take less time than handing them to a thread that Ctrl-C can leave. So each is first
// tried on the caller's, and called off as soon as it begins a review.
struct ReviewNeeded : std::exception {};
thread_local bool reviews_are_barred = false;

nb::object without_reviews(const nb::callable& step, const nb::args& arguments) {
  struct Bar {
    bool before = std::exchange(reviews_are_barred, true);
    ~Bar() { reviews_are_barred = before; }
  } const bar;
  return step(*arguments);
}

Options online_options(nb::handle given, const CancelFlag& cancel) {
  Options options = solver_options(given, cancel);
  options.progress = [report = options.progress](const Progress& progress) {
    if (reviews_are_barred) throw ReviewNeeded();
    if (report) report(progress);
  };
  return options;
}

// The graph holds one measurement.
template <int D>
nb::tuple trial_of(const OnlineSolver<D>& solver, const PoseGraph<D>& single, std::size_t most) {
  const Trial trial = released([&] {
    if (!single.edges().empty()) return solver.test(single.edges()[0], most);
    if (!single.priors().empty()) return solver.test(single.priors()[0], most);
    if (!single.sightings().empty()) return solver.test(single.sightings()[0], most);
    if (!single.ranges().empty()) return solver.test(single.ranges()[0], most);
    return solver.test(single.directions().at(0), most);
  });
  nb::list objections;
  for (const auto& [handle, share] : trial.objections)
    objections.append(nb::make_tuple(static_cast<int>(handle.list), handle.position, share));
  return nb::make_tuple(trial.kept, trial.log_odds, trial.checked, trial.squared_distance,
                        trial.degrees_of_freedom, objections);
}

template <int D>
void bind_solver(nb::module_& module, const char* name) {
  using Solver = OnlineSolver<D>;
  const nb::call_guard<nb::gil_scoped_release> no_gil;
  nb::class_<Solver> type(module, name);
  type.def("__init__",
           [](Solver* solver, nb::handle options, const CancelFlag& cancel) {
             new (solver) Solver(online_options(options, cancel));
           })
      .def("remove_edge", &Solver::remove_edge)
      .def("remove_prior", &Solver::remove_prior)
      .def("remove_sighting", &Solver::remove_sighting)
      .def("remove_direction", &Solver::remove_direction)
      .def("remove_range", &Solver::remove_range)
      .def("remove_pose", &Solver::remove_pose)
      .def("remove_point", &Solver::remove_point)
      .def("free_pose", &Solver::free_pose)
      .def("mark",
           [](Solver& solver, int list, std::size_t position, int mark) {
             solver.mark({static_cast<List>(list), position}, static_cast<Mark>(mark));
           })
      .def("positions", [](const Solver& solver) { return positions_fields(solver.positions()); })
      .def("update_changes",
           [](Solver& solver, nb::list& waiting) {
             waiting.append(changes_fields(released([&] { return solver.update_changes(); })));
           })
      .def("graph", &Solver::graph, nb::rv_policy::copy)
      .def("update", &Solver::update, no_gil)
      .def("certify", &Solver::certify, no_gil)
      .def("covariance",
           [](const Solver& solver, Key key) {
             return array_from(released([&] { return solver.covariance(key); }));
           })
      .def("joint_covariance",
           [](const Solver& solver, Key first, Key second) {
             return array_from(released([&] { return solver.joint_covariance(first, second); }));
           })
      .def("relative_covariance",
           [](const Solver& solver, Key from, Key to) {
             return array_from(released([&] { return solver.relative_covariance(from, to); }));
           })
      .def("similarity_covariance",
           [](const Solver& solver, Key key) {
             return array_from(released([&] { return solver.similarity_covariance(key); }));
           })
      .def("test", &trial_of<D>)
      .def("save", &Solver::save, no_gil)
      .def("to_bytes",
           [](const Solver& solver) {
             const std::string bytes = released([&] { return solver.to_bytes(); });
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def_static(
          "load",
          [](const std::filesystem::path& path, nb::handle given, const CancelFlag& cancel) {
            const Options options = online_options(given, cancel);
            return released([&] { return Solver::load(path, options); });
          })
      .def_static(
          "from_bytes", [](const nb::bytes& bytes, nb::handle given, const CancelFlag& cancel) {
            return Solver::from_bytes({bytes.c_str(), bytes.size()}, online_options(given, cancel));
          });
  bind_adding<D>(type);
}

}  // namespace

void bind_online(nb::module_& module) {
  const nb::exception<ReviewNeeded> review_needed(module, "ReviewNeeded");
  module.def("without_reviews", &without_reviews);

  bind_solver<2>(module, "Online2");
  bind_solver<3>(module, "Online3");
}

}  // namespace certipose::python
