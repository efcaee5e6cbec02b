#include "python/bindings/summary.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <cstdint>
#include <limits>

#include "python/bindings/arrays.h"
#include "python/bindings/options.h"
#include "src/cli/names.h"

namespace certipose::python {
namespace {

nb::object noise_scale_fields(const std::optional<NoiseScale>& scale) {
  if (!scale) return nb::none();
  nb::dict fields;
  for (const auto& [name, member] : kNoiseScaleFields) fields[name] = *scale.*member;
  return fields;
}

nb::object chi_squared_fields(const std::optional<ChiSquared>& proof) {
  if (!proof) return nb::none();
  nb::dict fields;
  fields["problem"] = proof->problem;
  fields["status"] = cli::name_of(proof->status, cli::kStatusNames);
  fields["cost"] = proof->cost;
  fields["lower_bound"] = proof->lower_bound;
  fields["best_cost"] = proof->best_cost;
  return fields;
}

template <typename Item, typename Convert>
nb::list list_of(const std::vector<Item>& items, const Convert& convert) {
  nb::list list;
  for (const Item& item : items) list.append(convert(item));
  return list;
}

/// What a summary and an update's changes have in common.
template <typename Map>
nb::dict map_fields(const Map& map) {
  nb::dict fields;
  fields["keys"] = scalars_of<Key>(map.keys);
  fields["components"] = scalars_of<std::int64_t>(map.components);
  fields["world_component"] = map.world_component;
  fields["point_keys"] = scalars_of<Key>(map.point_keys);
  fields["point_components"] = scalars_of<std::int64_t>(map.point_components);
  fields["verdict"] = map.verdict == Verdict::kNotJudged
                          ? nb::none()
                          : nb::cast(cli::name_of(map.verdict, cli::kVerdictNames));
  fields["doubts"] = list_of(map.doubts, [](const Doubt& doubt) {
    return nb::make_tuple(
        cli::name_of(doubt.cause, cli::kDoubtCauseNames), doubt.message, doubt.advice,
        scalars_of<std::int64_t>(doubt.edges), scalars_of<std::int64_t>(doubt.priors),
        scalars_of<std::int64_t>(doubt.sightings), scalars_of<std::int64_t>(doubt.directions),
        scalars_of<std::int64_t>(doubt.ranges));
  });
  const auto& calibration = map.range_calibration;
  fields["range_calibration"] =
      calibration ? nb::object(nb::make_tuple(calibration->scale, calibration->offset))
                  : nb::none();
  fields["termination"] = cli::name_of(map.termination, cli::kTerminationNames);
  return fields;
}

nb::dict change_fields(const std::vector<DecisionChange>& changes) {
  nb::dict fields;
  fields["positions"] = scalars_of<std::int64_t>(changes, &DecisionChange::position);
  fields["kept"] = scalars_of<bool>(changes, &DecisionChange::kept);
  fields["log_odds"] = scalars_of<double>(changes, &DecisionChange::log_odds);
  fields["alternative"] = scalars_of<std::int64_t>(changes, &DecisionChange::alternative);
  return fields;
}

}  // namespace

nb::dict decision_fields(const std::vector<Decision>& decisions) {
  nb::dict fields;
  fields["kept"] = scalars_of<bool>(decisions, &Decision::kept);
  fields["checked"] = scalars_of<bool>(decisions, &Decision::checked);
  fields["translation_residual"] = scalars_of<double>(decisions, &Decision::translation_residual);
  fields["rotation_residual"] = scalars_of<double>(decisions, &Decision::rotation_residual);
  fields["log_odds"] = scalars_of<double>(decisions, &Decision::log_odds);
  fields["alternative"] = scalars_of<std::int64_t>(decisions, &Decision::alternative);
  fields["translation_factor"] = scalars_of<double>(decisions, &Decision::translation_factor);
  fields["rotation_factor"] = scalars_of<double>(decisions, &Decision::rotation_factor);
  fields["price"] = scalars_of<double>(decisions, [](const Decision& decision) {
    return decision.price.value_or(std::numeric_limits<double>::quiet_NaN());
  });
  return fields;
}

nb::dict certificate_fields(const Certificate& certificate) {
  nb::dict fields;
  fields["problem"] = certificate.problem;
  fields["not_covered"] = certificate.not_covered;
  fields["status"] = cli::name_of(certificate.status, cli::kStatusNames);
  fields["cost"] = certificate.cost;
  fields["relaxed_cost"] = certificate.relaxed_cost;
  fields["lower_bound"] = certificate.lower_bound;
  fields["rank"] = certificate.rank;
  fields["stable_rank"] = certificate.stable_rank;
  fields["min_eigenvalue"] = certificate.min_eigenvalue;
  fields["chi_squared"] = chi_squared_fields(certificate.chi_squared);
  fields["logarithmic"] = chi_squared_fields(certificate.logarithmic);
  return fields;
}

nb::dict summary_fields(const Summary& summary) {
  nb::dict fields = map_fields(summary);
  fields["edges"] = decision_fields(summary.edges);
  fields["priors"] = decision_fields(summary.priors);
  fields["sightings"] = decision_fields(summary.sightings);
  fields["directions"] = decision_fields(summary.directions);
  fields["ranges"] = decision_fields(summary.ranges);

  fields["scales"] = scalars_of<double>(summary.scales);
  fields["scale_residuals"] = scalars_of<double>(summary.scale_residuals);
  fields["certificate"] = certificate_fields(summary.certificate);
  fields["noise_scale"] = noise_scale_fields(summary.noise_scale);
  fields["ambiguities"] = list_of(summary.ambiguities, [](const Ambiguity& ambiguity) {
    return nb::make_tuple(
        ambiguity.score_margin, scalars_of<std::int64_t>(ambiguity.edges), ambiguity.displacement,
        scalars_of<double>(ambiguity.positions), scalars_of<std::int64_t>(ambiguity.priors),
        scalars_of<std::int64_t>(ambiguity.sightings),
        scalars_of<std::int64_t>(ambiguity.directions), scalars_of<std::int64_t>(ambiguity.ranges));
  });
  fields["error_bars"] = scalars_of<double>(summary.error_bars);
  fields["point_error_bars"] = scalars_of<double>(summary.point_error_bars);
  fields["warnings"] = list_of(summary.warnings, [](const Warning& w) { return w.message; });
  return fields;
}

template <int D>
nb::dict changes_fields(const Changes<D>& changes) {
  nb::dict fields = map_fields(changes);
  std::vector<Pose<D>> poses = changes.poses;
  for (std::size_t i = 0; i < changes.scales.size(); ++i) poses[i].rotation *= changes.scales[i];
  fields["poses"] = poses_of<D>(poses);
  fields["points"] = vectors_of<D>(changes.points);
  fields["edges"] = change_fields(changes.edges);
  fields["priors"] = change_fields(changes.priors);
  fields["sightings"] = change_fields(changes.sightings);
  fields["directions"] = change_fields(changes.directions);
  fields["ranges"] = change_fields(changes.ranges);
  fields["reviewed"] = changes.reviewed;
  return fields;
}

template nb::dict changes_fields(const Changes<2>&);
template nb::dict changes_fields(const Changes<3>&);

nb::dict positions_fields(const Positions& positions) {
  nb::dict fields;
  fields["edges"] = scalars_of<std::int64_t>(positions.edges);
  fields["priors"] = scalars_of<std::int64_t>(positions.priors);
  fields["sightings"] = scalars_of<std::int64_t>(positions.sightings);
  fields["directions"] = scalars_of<std::int64_t>(positions.directions);
  fields["ranges"] = scalars_of<std::int64_t>(positions.ranges);
  return fields;
}

}  // namespace certipose::python
