#include "src/report/summary.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "src/graph/symbols.h"
#include "src/graph/wording.h"

namespace certipose::internal {
namespace {

// A doubt spells out so many of its measurements. The report has them all.
constexpr std::size_t kMostNamed = 3;

// The 99% quantiles of chi-squared, from one degree of freedom.
constexpr std::array<double, 7> kGates{6.635, 9.210, 11.345, 13.277, 15.086, 16.812, 18.475};

std::string sentence(const std::string& text) {
  return !text.empty() && text.back() == '.' ? text : text + ".";
}

void append(Lines& lines, const Lines& more) {
  lines.insert(lines.end(), more.begin(), more.end());
}

template <class Test>
std::size_t count_in(const std::vector<Decision>& decisions, Test test) {
  return std::count_if(decisions.begin(), decisions.end(), test);
}

template <class Test>
std::size_t count_in(const Summary& result, Test test) {
  std::size_t count = 0;
  for (const MeasurementList& list : kMeasurementLists)
    count += count_in(result.*list.decisions, test);
  return count;
}

bool is_rejected(const Decision& decision) { return !decision.kept; }
bool is_taken_on_trust(const Decision& decision) { return decision.kept && !decision.checked; }

// "edge 5 (50 to 60, graph.g2o:106, rejected, off by 3.2)"
std::string measurement_in_words(const Summary& result, const Outline& outline,
                                 std::size_t list_number, std::size_t position) {
  const MeasurementList& list = kMeasurementLists[list_number];
  const Decision& decision = (result.*list.decisions).at(position);
  std::string text = std::string(list.noun) + " " + std::to_string(position) + " (";
  if (outline.entries) {
    const Outline::Entry& entry = (*outline.entries)[list_number][position];
    text += (entry.from == entry.to ? "on " : key_text(entry.from) + " to ") + key_text(entry.to) +
            ", ";
  }
  if (const GraphFile* file = outline.options.file)
    text += outline.place((file->*list.origins)[position]) + ", ";
  if (decision.kept) return text + "kept)";
  if (decision.translation_residual == 0)
    return text + "rejected, off by " + rounded_text(decision.rotation_residual, 2) + " rad)";
  return text + "rejected, off by " + rounded_text(decision.translation_residual, 2) + ")";
}

std::string effect_in_words(const Doubt& doubt, const Summary& result, const Outline& outline) {
  for (std::size_t k = 0; k < result.ambiguities.size(); ++k) {
    if (outline.rival_distances[k] > 0 && is_doubt_of(doubt, result.ambiguities[k]))
      return " It moves poses by up to " + rounded_text(outline.rival_distances[k], 2) + ".";
  }
  return {};
}

Lines doubt_lines(const Doubt& doubt, const Summary& result, const Outline& outline) {
  Lines lines{"  Doubt: " + sentence(doubt.message) + effect_in_words(doubt, result, outline)};
  std::string named;
  std::size_t count = 0;
  for (std::size_t list = 0; list < kMeasurementLists.size(); ++list) {
    for (const std::size_t position : doubt.*kMeasurementLists[list].doubted) {
      if (++count > kMostNamed) continue;
      named += (count == 1 ? "" : ", ") + measurement_in_words(result, outline, list, position);
    }
  }
  if (count > kMostNamed) named += ", and " + grouped(count - kMostNamed) + " more";
  if (count > 0) lines.push_back("    It concerns " + named + ".");
  if (!doubt.advice.empty()) lines.push_back("    Advice: " + sentence(doubt.advice));
  return lines;
}

std::string rejections_in_words(const Summary& result, const Outline& outline) {
  const std::size_t edges = count_in(result.edges, is_rejected);
  std::string text = "Rejected " + (edges == 0 ? "none" : grouped(edges)) + " of " +
                     counted(result.edges.size(), "edge");
  if (edges > 0 && outline.entries) {
    std::size_t odometry = 0;
    for (const std::size_t e : result.outliers())
      odometry += outline.entries->front()[e].odometry ? 1 : 0;
    text += " (" + counted(edges - odometry, "closure") + ", " + grouped(odometry) + " odometry)";
  }
  Lines others;
  for (const MeasurementList& list : kMeasurementLists) {
    const std::vector<Decision>& decisions = result.*list.decisions;
    if (&decisions == &result.edges || decisions.empty()) continue;
    const std::size_t rejected = count_in(decisions, is_rejected);
    others.push_back((rejected == 0 ? "none" : grouped(rejected)) + " of " +
                     counted(decisions.size(), list.noun));
  }
  for (const std::string& other : others)
    text += (&other == &others.back() ? ", and " : ", ") + other;
  return text + ".";
}

// The gate is under the variance that the kept measurements show: their cost over their redundancy.
// Only the graph tells a measurement's degrees of freedom.
std::string prices_in_words(const Summary& result, const Outline& outline) {
  const std::string alone =
      " Each price is for one measurement alone, not for several let in together.";
  if (!outline.entries) {
    const std::size_t priced =
        count_in(result, [](const Decision& d) { return d.price.value_or(0) > 0; });
    return "Rejections with a proven price above 0: " + grouped(priced) + "." + alone;
  }
  const auto for_each = [&](const auto& visit) {
    for (std::size_t list = 0; list < kMeasurementLists.size(); ++list) {
      const std::vector<Decision>& decisions = result.*kMeasurementLists[list].decisions;
      for (std::size_t k = 0; k < decisions.size(); ++k)
        visit(decisions[k], (*outline.entries)[list][k].freedom);
    }
  };
  const double dimension = outline.dimension;
  const double free_frames =
      static_cast<double>(result.component_count) - (result.world_component ? 1 : 0);
  double redundancy = -(dimension * (dimension + 1) / 2 + (result.scales.empty() ? 0 : 1)) *
                          (static_cast<double>(result.keys.size()) - free_frames) -
                      dimension * static_cast<double>(result.point_keys.size());
  for_each(
      [&](const Decision& decision, int freedom) { redundancy += decision.kept ? freedom : 0; });
  const auto& proof = result.certificate.chi_squared;
  const double variance = proof && redundancy > 0 && proof->cost > 0 ? proof->cost / redundancy : 1;
  std::size_t beyond = 0;
  for_each([&](const Decision& decision, int freedom) {
    if (freedom > 0 && decision.price.value_or(0) > variance * kGates[freedom - 1]) ++beyond;
  });
  return "Proven to lie beyond the 99% gate: " + grouped(beyond) + " of " +
         counted(count_in(result, is_rejected), "rejection") + "." + alone;
}

std::string error_bars_in_words(const Summary& result) {
  std::vector<double> radii;
  for (const auto* list : {&result.error_bars, &result.point_error_bars})
    std::copy_if(list->begin(), list->end(), std::back_inserter(radii),
                 [](double r) { return std::isfinite(r); });
  if (radii.empty()) return "No error bar could be proven.";
  std::sort(radii.begin(), radii.end());
  const std::size_t open = result.error_bars.size() + result.point_error_bars.size() - radii.size();
  return "Every map whose chi-squared is within the margin of the optimum has each position within "
         "its error bar: " +
         rounded_text(radii[radii.size() / 2], 2) + " in the median, and at most " +
         rounded_text(radii.back(), 2) + "." +
         (open > 0 ? " None is proven for " + counted(open, "position") + "." : "");
}

bool corrects_ranges(const Summary& result) {
  const auto& calibration = result.range_calibration;
  return calibration && (calibration->scale != 1 || calibration->offset != 0);
}

std::string calibration_in_words(const RangeCalibration& calibration) {
  std::string text = "The ranges are corrected: they read ";
  if (calibration.scale != 1) text += rounded_text(calibration.scale, 4) + " times ";
  text += "the distance";
  if (calibration.offset != 0) {
    text += (calibration.offset > 0 ? " plus " : " minus ") +
            rounded_text(std::abs(calibration.offset), 3);
  }
  return text + ".";
}

std::string scales_in_words(const std::vector<double>& scales) {
  const auto [least, most] = std::minmax_element(scales.begin(), scales.end());
  return "The poses' scales run from " + rounded_text(*least, 3) + " to " + rounded_text(*most, 3) +
         ".";
}

Lines caveat_lines(const Summary& result, const Outline& outline) {
  Lines lines;
  std::string unchecked;
  for (const MeasurementList& list : kMeasurementLists) {
    const std::size_t count = count_in(result.*list.decisions, is_taken_on_trust);
    if (count > 0) unchecked += (unchecked.empty() ? "" : " and ") + counted(count, list.noun);
  }
  if (!unchecked.empty()) lines.push_back("Nothing else in the graph can check " + unchecked + ".");
  if (!result.ambiguities.empty()) {
    const double farthest =
        *std::max_element(outline.rival_distances.begin(), outline.rival_distances.end());
    lines.push_back("The data is explained about as well by " +
                    counted(result.ambiguities.size(), "other map") +
                    (farthest > 0 ? ", with poses up to " + rounded_text(farthest, 2) + " away."
                                  : ", with no visible difference."));
  }
  return lines;
}

const char* early_end(Termination termination) {
  switch (termination) {
    case Termination::kStalled:
      return "Stopped because neither cost nor bound would improve.";
    case Termination::kRankLimit:
      return "Stopped at the rank limit, with the best estimate so far.";
    case Termination::kTimeLimit:
      return "Stopped at the time limit, with the best estimate so far.";
    case Termination::kCancelled:
      return "Interrupted, with the best estimate so far.";
    case Termination::kConverged:
      break;
  }
  return nullptr;
}

std::string cost_text(double cost) { return rounded_text(cost, 7); }

// "Proven optimal<scope>: <name> is 12, and no poses cost less than 11.9."
template <class Proof>
std::string bound_in_words(const Proof& proof, const std::string& scope, const char* name) {
  return (proof.status == Status::kOptimal ? "Proven optimal" : "Not proven optimal") + scope +
         ": " + name + " is " + cost_text(proof.cost) + ", and no poses cost less than " +
         cost_text(proof.lower_bound) + ".";
}

void add_proof(const ChiSquared& proof, const std::string& scope, const char* name, bool verbose,
               Lines& lines) {
  if (verbose) lines.push_back("Problem: " + proof.problem + ".");
  lines.push_back(bound_in_words(proof, scope, name));
  if (proof.status == Status::kOptimal) return;
  const double gain = 1 - proof.best_cost / proof.cost;
  lines.back() += gain > 1e-6
                      ? " Better poses were found: they cost " + cost_text(proof.best_cost) +
                            ", which is " + rounded_text(100 * gain, 3) + "% less."
                      : " No better poses were found.";
}

}  // namespace

GraphSize size_of(const Summary& result, int dimension) {
  return {dimension,
          result.keys.size(),
          result.point_keys.size(),
          result.edges.size(),
          result.sightings.size(),
          result.ranges.size(),
          !result.scales.empty()};
}

std::string size_in_words(const GraphSize& size) {
  Lines items;
  if (size.points > 0) items.push_back(counted(size.points, "point"));
  items.push_back(counted(size.edges, "edge") + (size.similarities ? " with scale" : ""));
  if (size.sightings > 0) items.push_back(counted(size.sightings, "sighting"));
  if (size.ranges > 0) items.push_back(counted(size.ranges, "range"));
  std::string text = counted(size.poses, "pose");
  for (const std::string& item : items) text += (&item == &items.back() ? " and " : ", ") + item;
  return text + " in " + std::to_string(size.dimension) + "D";
}

bool is_unchecked(const Summary& result) {
  return result.verdict == Verdict::kConfident &&
         count_in(result, [](const Decision& d) { return d.checked; }) == 0;
}

// A part that is met exactly does not pull, and a factor that all others share moves nothing.
bool is_reweighted(const Summary& result) {
  double least = std::numeric_limits<double>::infinity();
  double most = 0;
  for (const MeasurementList& list : kMeasurementLists) {
    for (const Decision& decision : result.*list.decisions) {
      for (const auto& [residual, factor] :
           {std::pair(decision.translation_residual, decision.translation_factor),
            std::pair(decision.rotation_residual, decision.rotation_factor)}) {
        if (!decision.kept || !decision.checked || residual == 0) continue;
        least = std::min(least, factor);
        most = std::max(most, factor);
      }
    }
  }
  return most > 1.01 * least || corrects_ranges(result);
}

Lines verdict_lines(const Summary& result, const Outline& outline) {
  if (result.verdict == Verdict::kNotJudged) return {};
  if (is_unchecked(result))
    return {"The map is unchecked: its measurements close no loop, so a false one would not show."};
  if (result.verdict == Verdict::kConfident) {
    const std::size_t trusted = count_in(result.edges, is_taken_on_trust);
    if (2 * trusted <= result.edges.size())
      return {"The map is likely right: no cause for doubt was found."};
    return {"The map is likely right as far as it is checked: nothing checks " + grouped(trusted) +
            " of its " + counted(result.edges.size(), "edge") + "."};
  }
  Lines lines{"The map is DOUBTFUL: check it before you rely on it."};
  for (const Doubt& doubt : result.doubts) append(lines, doubt_lines(doubt, result, outline));
  return lines;
}

Lines proof_lines(const Certificate& certificate, bool verbose, bool some_rejected) {
  Lines lines;
  const std::string scope = some_rejected ? " over the kept measurements" : "";
  if (certificate.chi_squared)
    add_proof(*certificate.chi_squared, scope, "chi-squared", verbose, lines);
  if (certificate.logarithmic)
    add_proof(*certificate.logarithmic, scope + " under GTSAM's cost", "twice its error", verbose,
              lines);
  if (!lines.empty()) {
    if (verbose) {
      lines.push_back("The separate certificate of isotropic least squares has a cost of " +
                      cost_text(certificate.cost) + " and a bound of " +
                      cost_text(certificate.lower_bound) + ".");
    }
    return lines;
  }
  if (!verbose) return {bound_in_words(certificate, " for " + certificate.problem, "the cost")};
  lines = {"Problem: " + certificate.problem + ".",
           bound_in_words(certificate, " for that problem", "the cost")};
  if (certificate.status == Status::kRelaxationSolved) {
    lines.push_back("The relaxation is solved, at rank " + std::to_string(certificate.rank) +
                    ", so it cannot give a better bound.");
  }
  if (!certificate.not_covered.empty())
    lines.push_back("The proof does not cover: " + certificate.not_covered + ".");
  return lines;
}

Lines finding_lines(const Summary& result, const Outline& outline, bool verbose) {
  Lines lines{rejections_in_words(result, outline)};
  const bool priced = count_in(result, [](const Decision& d) { return d.price.has_value(); }) > 0;
  if (priced) lines.push_back(prices_in_words(result, outline));
  if (corrects_ranges(result)) lines.push_back(calibration_in_words(*result.range_calibration));
  if (!result.scales.empty()) lines.push_back(scales_in_words(result.scales));
  if (result.component_count > 1)
    lines.push_back("The map is in " + counted(result.component_count, "component") +
                    ", which share no frame.");
  if (verbose) append(lines, caveat_lines(result, outline));
  append(lines, proof_lines(result.certificate, verbose, count_in(result, is_rejected) > 0));
  if (!result.error_bars.empty()) lines.push_back(error_bars_in_words(result));
  if (verbose) {
    if (const auto& stage = result.translation_stage) {
      lines.push_back("Given the rotations, the translations cost " + cost_text(stage->cost) +
                      ", and none cost less than " + cost_text(stage->lower_bound) + ".");
    }
    if (result.certificate.chi_squared && !priced)
      lines.emplace_back("Neither proof covers the choice of edges.");
    lines.emplace_back(result.verdict == Verdict::kNotJudged
                           ? "A bound on the cost does not show that the map is right, and this "
                             "method does not judge its map."
                           : "A bound on the cost does not show that the map is right.");
  }
  const char* const end = early_end(result.termination);
  if (end != nullptr && (verbose || result.termination != Termination::kStalled))
    lines.emplace_back(end);
  return lines;
}

Lines warning_lines(const Summary& result, const Outline& outline) {
  Lines lines;
  const GraphFile* const file = outline.options.file;
  for (std::size_t k = 0; file != nullptr && k < file->warnings.size(); ++k)
    lines.push_back(file->warnings[k].message + "; first at " +
                    outline.place(file->warnings[k].first));
  for (const Warning& warning : result.warnings) {
    lines.push_back(warning.message);
    if (!warning.first_edge) continue;
    lines.back() +=
        "; first at " + (file != nullptr ? outline.place(file->edge_origins.at(*warning.first_edge))
                                         : "edge " + std::to_string(*warning.first_edge));
  }
  return lines;
}

}  // namespace certipose::internal
