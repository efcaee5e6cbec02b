// From Python's options, which spell each choice as the command line does, to the library's.
#pragma once

#include <nanobind/nanobind.h>

#include <array>
#include <atomic>
#include <utility>

#include "certipose/io.h"
#include "certipose/options.h"
#include "certipose/simulate.h"
#include "src/cli/names.h"

namespace certipose::python {

using CancelFlag = std::atomic<bool>;

inline constexpr std::array<std::pair<const char*, double NoiseScale::*>, 10> kNoiseScaleFields{{
    {"odometry_translation", &NoiseScale::odometry_translation},
    {"odometry_rotation", &NoiseScale::odometry_rotation},
    {"closure_translation", &NoiseScale::closure_translation},
    {"closure_rotation", &NoiseScale::closure_rotation},
    {"prior_translation", &NoiseScale::prior_translation},
    {"prior_rotation", &NoiseScale::prior_rotation},
    {"sighting", &NoiseScale::sighting},
    {"range", &NoiseScale::range},
    {"odometry_scale", &NoiseScale::odometry_scale},
    {"closure_scale", &NoiseScale::closure_scale},
}};

/// `options` and `cancel` must outlive the result.
Options solver_options(nanobind::handle options, const CancelFlag& cancel);

SimulationOptions simulation_options(nanobind::handle options);

Convention convention_named(nanobind::handle name);

NoiseScale noise_scale_of(nanobind::handle given);

/// Unset for None.
std::optional<RangeCalibration> range_calibration_of(nanobind::handle given);

/// The value that `given` names. Throws InputError, naming `what`, if it names none.
template <typename Enum, std::size_t N>
Enum choice(nanobind::handle given, const std::string& what, const cli::Names<Enum, N>& names) {
  std::string known;
  for (const auto& [name, value] : names) {
    if (given.equal(nanobind::str(name))) return value;
    known += (known.empty() ? "" : ", ") + std::string(name);
  }
  throw InputError(what + " must be one of " + known + ", not " + nanobind::repr(given).c_str());
}

}  // namespace certipose::python
