#include "src/pipeline/description.h"

#include <algorithm>
#include <cmath>
#include <locale>
#include <sstream>
#include <string>

namespace certipose::internal {
namespace {

std::string cost_in_words(const Options& options) {
  const std::string both = options.rotations_only ? "rotations" : "rotations and translations";
  switch (options.method) {
    case Method::kHuberTwoStage:
      return "the Huber loss of the rotations";
    case Method::kL2TwoStage:
      return "the l2 loss of the rotations";
    case Method::kL1TwoStage:
      return "the l1 loss of the rotations";
    case Method::kHuberOneStage:
      return "the Huber loss of the " + both;
    case Method::kL2OneStage:
      return "the l2 loss of the " + both;
    case Method::kL1OneStage:
      return "the l1 loss of the " + both;
    default:
      return "isotropic least squares on the " + both;
  }
}

std::string omissions_in_words(const Options& options) {
  switch (options.method) {
    case Method::kAuto:
      return options.refine ? "the choice of edges, and the refinement that moved the poses from "
                              "the certified ones by using the full information matrices"
                            : "the choice of edges";
    case Method::kHuberTwoStage:
    case Method::kL2TwoStage:
    case Method::kL1TwoStage:
      return options.rotations_only ? "" : "the translations";
    default:
      return "";
  }
}

std::string measurements_in_words(const Coverage& coverage) {
  return ", over " +
         (coverage.used == coverage.total ? "all " : std::to_string(coverage.used) + " kept of ") +
         std::to_string(coverage.total) + " measurements";
}

// Beyond this, either way, a factor on a deviation earns a warning.
constexpr double kGrossFactor = 10;

// Those that lie further from 1 than `least`, to two digits. Empty if there are none.
std::string factors_in_words(const NoiseScale& factors, double least) {
  std::ostringstream words;
  words.imbue(std::locale::classic());
  const char* separator = "stated deviations multiplied by ";
  for (const auto& [factor, name] :
       {std::pair(factors.odometry_translation, "odometry translation"),
        std::pair(factors.odometry_rotation, "odometry rotation"),
        std::pair(factors.closure_translation, "closure translation"),
        std::pair(factors.closure_rotation, "closure rotation"),
        std::pair(factors.prior_translation, "prior translation"),
        std::pair(factors.prior_rotation, "prior rotation"),
        std::pair(factors.sighting, "sightings"), std::pair(factors.range, "ranges"),
        std::pair(factors.odometry_scale, "odometry scale"),
        std::pair(factors.closure_scale, "closure scale")}) {
    if (std::max(factor, 1 / factor) <= least) continue;
    const double unit = std::pow(10, std::floor(std::log10(factor)) - 1);
    words << separator << std::round(factor / unit) * unit << " for " << name;
    separator = ", ";
  }
  return words.str();
}

constexpr const char* kFixedPosesInWords = ", with the fixed poses held exactly";

}  // namespace

std::string chi_squared_in_words(const Options& options, const ChiSquaredCoverage& coverage) {
  std::string words = coverage.logarithmic ? "GTSAM's squared logarithms" : "g2o's chi-squared";
  if (options.rotations_only) words += " of the rotations";
  words += measurements_in_words(coverage);
  if (coverage.reweighted > 0) {
    words += ", with the stated deviations of " + std::to_string(coverage.reweighted) +
             " multiplied by their reported factors";
  }
  if (coverage.repaired > 0) {
    words +=
        ", with the indefinite information of " + std::to_string(coverage.repaired) + " repaired";
  }
  if (coverage.planar) words += kPlanarInWords;
  return coverage.fixed_poses ? words + kFixedPosesInWords : words;
}

std::string rounding_in_words(double cost, double rounding) {
  if (rounding <= 0.01 * (1 + cost)) return "";
  std::ostringstream words;
  words.imbue(std::locale::classic());
  words << "rounding may change the cost of " << cost << " by " << rounding
        << ": the coordinates are too large for the stated precision, or an error is half a turn";
  return words.str();
}

void describe(const Options& options, const Coverage& coverage, Certificate& certificate) {
  const bool robust = options.method != Method::kAuto && options.method != Method::kLeastSquares;
  std::string& problem = certificate.problem;
  problem = cost_in_words(options) + measurements_in_words(coverage);
  if (options.weights == Weights::kSeSync) problem += ", with SE-Sync's weights";
  if (robust && options.chordal_odometry) problem += ", with the chordal cost on odometry";
  if (coverage.fixed_poses) problem += kFixedPosesInWords;
  certificate.not_covered = omissions_in_words(options);
  if (robust && coverage.directions) problem += ", less the directions";
}

void describe_corrections(const NoiseScale& factors, bool given, Summary& summary) {
  const std::string all = factors_in_words(factors, 1);
  summary.certificate.problem +=
      ", with " + (all.empty() ? "the reported factors on the stated deviations" : all);
  const std::string gross = factors_in_words(factors, kGrossFactor);
  if (given || gross.empty()) return;
  summary.warnings.push_back(
      {"the stated information is grossly out of proportion (" + gross + ")", {}});
}

}  // namespace certipose::internal
