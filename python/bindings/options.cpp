#include "python/bindings/options.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <string>

namespace certipose::python {
namespace {

namespace nb = nanobind;

template <typename Value>
void read(nb::handle options, const char* name, Value& value) {
  const nb::object given = options.attr(name);
  if (!nb::try_cast(given, value)) {
    throw InputError(std::string(name) + " cannot be " + nb::repr(given).c_str());
  }
}

template <typename Enum, std::size_t N>
void read(nb::handle options, const char* name, Enum& value, const cli::Names<Enum, N>& names) {
  value = choice(options.attr(name), name, names);
}

}  // namespace

NoiseScale noise_scale_of(nb::handle given) {
  NoiseScale scale;
  for (const auto& [name, member] : kNoiseScaleFields) read(given, name, scale.*member);
  return scale;
}

std::optional<RangeCalibration> range_calibration_of(nb::handle given) {
  if (given.is_none()) return std::nullopt;
  if (!nb::hasattr(given, "scale") || !nb::hasattr(given, "offset"))
    throw InputError(std::string("range_calibration must be a RangeCalibration, not ") +
                     nb::repr(given).c_str());
  RangeCalibration calibration;
  read(given, "scale", calibration.scale);
  read(given, "offset", calibration.offset);
  return calibration;
}

Options solver_options(nb::handle options, const CancelFlag& cancel) {
  Options out;
  read(options, "method", out.method, cli::kMethodNames);
  read(options, "weights", out.weights, cli::kWeightsNames);
  read(options, "local_solver", out.local_solver, cli::kLocalSolverNames);
  read(options, "rotations_only", out.rotations_only);
  read(options, "tolerance", out.tolerance);
  read(options, "threads", out.threads);
  read(options, "time_limit", out.time_limit);
  read(options, "max_rank", out.max_rank);
  read(options, "chordal_odometry", out.chordal_odometry);
  read(options, "rotation_threshold", out.rotation_threshold);
  read(options, "translation_threshold", out.translation_threshold);
  read(options, "refine", out.refine);
  read(options, "stated_weights", out.stated_weights);
  read(options, "prove_rejections", out.prove_rejections);
  read(options, "error_bar_margin", out.error_bar_margin);
  read(options, "prove_logarithmic", out.prove_logarithmic);
  out.range_calibration = range_calibration_of(options.attr("range_calibration"));
  if (const nb::object scale = options.attr("noise_scale"); !scale.is_none()) {
    out.noise_scale = noise_scale_of(scale);
  }
  if (!options.attr("progress").is_none()) {
    // The library copies this function without the GIL, so it must own no Python object.
    out.progress = [options](const Progress& progress) {
      const nb::gil_scoped_acquire gil;
      options.attr("progress")(progress.stage, progress.detail, progress.seconds);
    };
  }
  out.cancel = &cancel;
  return out;
}

SimulationOptions simulation_options(nb::handle options) {
  SimulationOptions out;
  read(options, "topology", out.topology, cli::kTopologyNames);
  read(options, "false_closures", out.false_closures, cli::kFalseClosureNames);
  read(options, "poses", out.poses);
  read(options, "seed", out.seed);
  read(options, "translation_noise", out.translation_noise);
  read(options, "rotation_noise", out.rotation_noise);
  read(options, "outlier_share", out.outlier_share);
  read(options, "edge_probability", out.edge_probability);
  read(options, "radius", out.radius);
  read(options, "false_odometry_share", out.false_odometry_share);
  read(options, "robots", out.robots);
  read(options, "points", out.points);
  read(options, "beacons", out.beacons);
  read(options, "false_sighting_share", out.false_sighting_share);
  read(options, "false_sighting_run", out.false_sighting_run);
  read(options, "gravity", out.gravity);
  read(options, "compass", out.compass);
  read(options, "false_direction_share", out.false_direction_share);
  read(options, "range_beacons", out.range_beacons);
  read(options, "robot_ranges", out.robot_ranges);
  read(options, "range_probability", out.range_probability);
  read(options, "range_noise", out.range_noise);
  read(options, "false_range_share", out.false_range_share);
  read(options, "range_lever", out.range_lever);
  read(options, "similarities", out.similarities);
  read(options, "scale_noise", out.scale_noise);
  read(options, "scale_drift", out.scale_drift);
  read(options, "false_scale_share", out.false_scale_share);
  out.range_calibration =
      range_calibration_of(options.attr("range_calibration")).value_or(RangeCalibration());
  for (const nb::handle name : options.attr("habits")) {
    out.habits.push_back(choice(name, "a habit", cli::kHabitNames));
  }
  return out;
}

Convention convention_named(nb::handle name) {
  return choice(name, "convention", cli::kConventionNames);
}

}  // namespace certipose::python
