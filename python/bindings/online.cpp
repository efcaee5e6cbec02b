// Python keeps the options and the flag alive, and lets one thread in at a time.
#include "python/bindings/online.h"

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "certipose/factor_list.h"
#include "python/bindings/measurements.h"
#include "python/bindings/options.h"
#include "python/bindings/summary.h"

namespace certipose::python {
namespace {

// Most calls take less time than handing them to a thread that Ctrl-C can leave. So each is first
// tried on the caller's, and called off as soon as it begins a review.
struct ReviewNeeded : std::exception {};
thread_local bool reviews_are_barred = false;

nb::object without_reviews(const nb::callable& step) {
  struct Bar {
    bool before = std::exchange(reviews_are_barred, true);
    ~Bar() { reviews_are_barred = before; }
  } const bar;
  return step();
}

Options online_options(nb::handle given, const CancelFlag& cancel) {
  Options options = solver_options(given, cancel);
  options.progress = [report = options.progress](const Progress& progress) {
    if (reviews_are_barred) throw ReviewNeeded();
    if (report) report(progress);
  };
  return options;
}

template <typename Work>
auto released(const Work& work) {
  const nb::gil_scoped_release release;
  return work();
}

template <int N>
nb::object array_from(const Matrix<N, N>& matrix) {
  return matrices_of<N>(std::array{matrix})[0];
}

// The graph holds one measurement.
template <int D>
nb::tuple trial_of(const OnlineSolver<D>& solver, const PoseGraph<D>& single, std::size_t most) {
  const Trial trial = released([&] {
    if (!single.edges().empty()) return solver.test(single.edges()[0], most);
    if (!single.priors().empty()) return solver.test(single.priors()[0], most);
    if (!single.sightings().empty()) return solver.test(single.sightings()[0], most);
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
      .def("remove_pose", &Solver::remove_pose)
      .def("remove_point", &Solver::remove_point)
      .def("free_pose", &Solver::free_pose)
      .def("mark",
           [](Solver& solver, int list, std::size_t position, int mark) {
             solver.mark({static_cast<List>(list), position}, static_cast<Mark>(mark));
           })
      .def("positions", [](const Solver& solver) { return positions_fields(solver.positions()); })
      .def(
          "update_changes",
          [](Solver& solver, nb::list& waiting, FactorList<D>* factors) {
            const Changes<D> changes = released([&] { return solver.update_changes(); });
            if (factors != nullptr) factors->follow(changes);
            waiting.append(changes_fields(changes));
          },
          nb::arg(), nb::arg().none())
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

template <int N>
Matrix<N, N> square_of(nb::handle array) {
  return Eigen::Map<const RowMajor<N>>(nb::cast<Input<double, N, N>>(array).data());
}

template <int N>
Matrix<N, 1> vector_of(nb::handle array) {
  return Matrix<N, 1>(nb::cast<Input<double, N>>(array).data());
}

// From (the number of its list, its row, what is hard or None, whether it is certain, whether it is
// of a point). The row has the arguments of the graph's method for that list.
template <int D>
Factor<D> factor_of(nb::handle given) {
  constexpr int kDof = kPoseDof<D>;
  const auto list = static_cast<List>(nb::cast<int>(given[0]));
  const nb::object row = given[1];
  const bool certain = nb::cast<bool>(given[3]);
  const nb::object keys = row["keys"];
  const auto key = [&](int k) { return nb::cast<Key>(keys[k]); };
  const auto pose = [&] {
    const Matrix<D + 1, D + 1> matrix = square_of<D + 1>(row["measurements"]);
    return Pose<D>{matrix.template topLeftCorner<D, D>(), matrix.template topRightCorner<D, 1>()};
  };
  Factor<D> factor;
  factor.of_point = nb::cast<bool>(given[4]);
  if (list == List::kEdges) {
    factor.measurement = Edge<D>{
        key(0), key(1), pose(), square_of<kDof>(row["information"]), EdgeKind::kByKeys, certain};
  } else if (list == List::kPriors) {
    factor.measurement = Prior<D>{nb::cast<Key>(keys), pose(), square_of<kDof>(row["information"]),
                                  certain, vector_of<D>(row["lever"])};
  } else if (list == List::kSightings) {
    factor.measurement = Sighting<D>{
        key(0), key(1), vector_of<D>(row["positions"]), square_of<D>(row["information"]),
        {},     certain};
  } else {
    factor.measurement =
        Direction<D>{nb::cast<Key>(keys), vector_of<D>(row["world"]), vector_of<D>(row["seen"]),
                     square_of<D>(row["information"]), certain};
  }
  if (const nb::object hard = given[2]; !hard.is_none() && list < List::kSightings) {
    factor.hard = square_of<kDof>(hard);
  } else if (!hard.is_none()) {
    factor.hard.template topLeftCorner<D, D>() = square_of<D>(hard);
  }
  return factor;
}

template <int D>
void bind_factor_list(nb::module_& module, const char* name) {
  nb::class_<FactorList<D>>(module, name)
      .def(nb::init<>())
      .def("outliers", &FactorList<D>::outliers)
      .def("edit",
           [](FactorList<D>& factors, OnlineSolver<D>& solver, const nb::list& given,
              const std::vector<std::size_t>& removed) {
             std::vector<Factor<D>> added;
             for (const nb::handle factor : given) added.push_back(factor_of<D>(factor));
             return factors.edit(solver, added, removed);
           })
      .def_static("bearing_and_range", [](nb::handle axes, double range, nb::handle information) {
        const Sighting<D> seen =
            bearing_and_range<D>(square_of<D>(axes), range, square_of<D>(information));
        return nb::make_tuple(vectors_of<D>(std::array{seen.position})[0],
                              array_from(seen.information));
      });
}

}  // namespace

void bind_online(nb::module_& module) {
  const nb::exception<ReviewNeeded> review_needed(module, "ReviewNeeded");
  module.def("without_reviews", &without_reviews);
  bind_factor_list<2>(module, "Factors2");
  bind_factor_list<3>(module, "Factors3");
  bind_solver<2>(module, "Online2");
  bind_solver<3>(module, "Online3");
}

}  // namespace certipose::python
