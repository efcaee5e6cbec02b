// From a Python result back to the library's.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <cmath>
#include <cstdint>

#include "python/bindings/arrays.h"
#include "python/bindings/options.h"
#include "python/bindings/summary.h"

namespace certipose::python {
namespace {

template <typename Value>
void copy_field(nb::handle owner, const char* name, Value& value) {
  value = nb::cast<Value>(owner.attr(name));
}

template <typename Scalar, typename Item = Scalar>
std::vector<Item> column_of(nb::handle owner, const char* name) {
  const auto column =
      nb::cast<nb::ndarray<const Scalar, nb::c_contig, nb::device::cpu>>(owner.attr(name));
  return std::vector<Item>(column.data(), column.data() + column.size());
}

std::vector<std::size_t> positions_of(nb::handle owner, const char* name) {
  return column_of<std::int64_t, std::size_t>(owner, name);
}

std::vector<Decision> decisions_of(nb::handle given) {
  std::vector<Decision> decisions(nb::len(nb::object(given.attr("kept"))));
  const auto fill = [&](const auto& column, auto member) {
    if (column.size() != decisions.size()) throw InputError("the result's arrays differ in length");
    for (std::size_t k = 0; k < column.size(); ++k) decisions[k].*member = column[k];
  };
  fill(column_of<bool, char>(given, "kept"), &Decision::kept);
  fill(column_of<bool, char>(given, "checked"), &Decision::checked);
  fill(column_of<double>(given, "translation_residual"), &Decision::translation_residual);
  fill(column_of<double>(given, "rotation_residual"), &Decision::rotation_residual);
  fill(column_of<double>(given, "log_odds"), &Decision::log_odds);
  fill(column_of<double>(given, "translation_factor"), &Decision::translation_factor);
  fill(column_of<double>(given, "rotation_factor"), &Decision::rotation_factor);
  fill(positions_of(given, "alternative"), &Decision::alternative);
  fill(column_of<double>(given, "price"), &Decision::price);
  for (Decision& decision : decisions) {
    if (std::isnan(*decision.price)) decision.price.reset();
  }
  return decisions;
}

template <typename Proof>
void copy_bound(nb::handle given, Proof& proof) {
  copy_field(given, "problem", proof.problem);
  proof.status = choice(given.attr("status"), "status", cli::kStatusNames);
  copy_field(given, "cost", proof.cost);
  copy_field(given, "lower_bound", proof.lower_bound);
}

std::optional<ChiSquared> chi_squared_of(nb::handle given) {
  if (given.is_none()) return std::nullopt;
  ChiSquared proof;
  copy_bound(given, proof);
  copy_field(given, "best_cost", proof.best_cost);
  return proof;
}

Certificate certificate_of(nb::handle given) {
  Certificate certificate;
  copy_bound(given, certificate);
  copy_field(given, "not_covered", certificate.not_covered);
  copy_field(given, "relaxed_cost", certificate.relaxed_cost);
  copy_field(given, "rank", certificate.rank);
  copy_field(given, "stable_rank", certificate.stable_rank);
  copy_field(given, "min_eigenvalue", certificate.min_eigenvalue);
  certificate.chi_squared = chi_squared_of(given.attr("chi_squared"));
  certificate.logarithmic = chi_squared_of(given.attr("logarithmic"));
  return certificate;
}

template <typename Finding>
void copy_measurements(nb::handle given, Finding& finding) {
  finding.edges = positions_of(given, "edges");
  finding.priors = positions_of(given, "priors");
  finding.sightings = positions_of(given, "sightings");
  finding.directions = positions_of(given, "directions");
  finding.ranges = positions_of(given, "ranges");
}

void copy_findings(nb::handle result, Summary& summary) {
  if (const nb::object verdict = result.attr("verdict"); !verdict.is_none())
    summary.verdict = choice(verdict, "verdict", cli::kVerdictNames);
  for (const nb::handle given : result.attr("doubts")) {
    Doubt& doubt = summary.doubts.emplace_back();
    doubt.cause = choice(given.attr("cause"), "cause", cli::kDoubtCauseNames);
    copy_field(given, "message", doubt.message);
    copy_field(given, "advice", doubt.advice);
    copy_measurements(given, doubt);
  }
  for (const nb::handle given : result.attr("ambiguities")) {
    Ambiguity& rival = summary.ambiguities.emplace_back();
    copy_field(given, "score_margin", rival.score_margin);
    copy_field(given, "displacement", rival.displacement);
    if (!given.attr("positions").is_none()) rival.positions = column_of<double>(given, "positions");
    copy_measurements(given, rival);
  }
  for (const nb::handle message : result.attr("warnings"))
    summary.warnings.push_back({nb::cast<std::string>(message), {}});
}

}  // namespace

Summary summary_of(nb::handle result) {
  Summary summary;
  summary.keys = column_of<Key>(result, "keys");
  summary.point_keys = column_of<Key>(result, "point_keys");
  summary.components = positions_of(result, "components");
  summary.point_components = positions_of(result, "point_components");
  for (const auto* components : {&summary.components, &summary.point_components}) {
    for (const std::size_t component : *components)
      summary.component_count = std::max(summary.component_count, component + 1);
  }
  copy_field(result, "world_component", summary.world_component);
  summary.edges = decisions_of(result.attr("edges"));
  summary.priors = decisions_of(result.attr("priors"));
  summary.sightings = decisions_of(result.attr("sightings"));
  summary.directions = decisions_of(result.attr("directions"));
  summary.ranges = decisions_of(result.attr("ranges"));
  summary.range_calibration = range_calibration_of(result.attr("range_calibration"));
  summary.scales = column_of<double>(result, "scales");
  summary.scale_residuals = column_of<double>(result, "scale_residuals");
  summary.error_bars = column_of<double>(result, "error_bars");
  summary.point_error_bars = column_of<double>(result, "point_error_bars");
  summary.certificate = certificate_of(result.attr("certificate"));
  summary.termination = choice(result.attr("termination"), "termination", cli::kTerminationNames);
  if (const nb::object scale = result.attr("noise_scale"); !scale.is_none())
    summary.noise_scale = noise_scale_of(scale);
  copy_findings(result, summary);
  return summary;
}

}  // namespace certipose::python
