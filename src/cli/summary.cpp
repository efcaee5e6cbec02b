#include "src/cli/summary.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace certipose::cli {
namespace {

std::string figure(double value, int digits = 7) {
  std::array<char, 32> text{};
  std::to_chars(text.data(), &text.back(), value, std::chars_format::general, digits);
  return text.data();
}

std::string grouped(std::size_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

std::string without_full_stop(std::string text) {
  if (!text.empty() && text.back() == '.') text.pop_back();
  return text;
}

std::size_t count_rejected(const std::vector<Decision>& decisions) {
  return std::count_if(decisions.begin(), decisions.end(), [](const auto& d) { return !d.kept; });
}

std::string rejections(const Summary& result, std::size_t odometry) {
  const std::size_t edges = count_rejected(result.edges);
  std::string text = "Rejected " + (edges == 0 ? "none" : grouped(edges)) + " of " +
                     counted(result.edges.size(), "edge");
  if (edges > 0) {
    text += " (" + counted(edges - odometry, "closure") + ", " + grouped(odometry) + " odometry)";
  }
  std::vector<std::string> others;
  const auto add = [&others](const std::vector<Decision>& decisions, const char* noun) {
    if (decisions.empty()) return;
    others.push_back(grouped(count_rejected(decisions)) + " of " + counted(decisions.size(), noun));
  };
  add(result.sightings, "sighting");
  add(result.priors, "prior");
  add(result.directions, "direction");
  for (const std::string& other : others)
    text += (&other == &others.back() ? ", and " : ", ") + other;
  return text + ".";
}

void add_caveats(const Summary& result, std::vector<std::string>& lines) {
  std::string unchecked;
  const auto add = [&unchecked](const std::vector<Decision>& decisions, const char* noun) {
    const std::size_t count = std::count_if(decisions.begin(), decisions.end(),
                                            [](const Decision& d) { return !d.checked; });
    if (count > 0) unchecked += (unchecked.empty() ? "" : " and ") + counted(count, noun);
  };
  add(result.edges, "edge");
  add(result.sightings, "sighting");
  if (!unchecked.empty()) lines.push_back("Nothing else in the graph can check " + unchecked + ".");
  if (result.component_count > 1) {
    lines.push_back("The map is in " + counted(result.component_count, "component") +
                    ", which share no frame.");
  }
  if (!result.ambiguities.empty()) {
    double farthest = 0;
    for (const Ambiguity& rival : result.ambiguities) {
      farthest = std::max(farthest, rival.displacement);
    }
    lines.push_back("The data is explained about as well by " +
                    counted(result.ambiguities.size(), "other map") +
                    (farthest > 0 ? ", up to " + figure(100 * farthest, farthest < 0.9 ? 2 : 5) +
                                        "% of the map's radius away."
                                  : "."));
  }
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

std::vector<std::string> proof_lines(const std::string& problem, Status status, double cost,
                                     double lower_bound) {
  return {"Problem: " + problem + ".",
          (status == Status::kOptimal ? "Proven optimal for that problem" : "Not proven optimal") +
              std::string(": the cost is ") + figure(cost) + ", and no poses cost less than " +
              figure(lower_bound) + "."};
}

std::vector<std::string> chi_squared_lines(const ChiSquared& proof, const Certificate& isotropic) {
  std::vector<std::string> lines =
      proof_lines(proof.problem, proof.status, proof.cost, proof.lower_bound);
  if (proof.status != Status::kOptimal) {
    const double gain = 1 - proof.best_cost / proof.cost;
    lines.push_back(gain > 1e-6 ? "Better poses were found: they cost " + figure(proof.best_cost) +
                                      ", which is " + figure(100 * gain, 3) + "% less."
                                : "No better poses were found.");
  }
  lines.push_back("The separate certificate of isotropic least squares has a cost of " +
                  figure(isotropic.cost) + " and a bound of " + figure(isotropic.lower_bound) +
                  ".");
  if (!isotropic.not_covered.empty())
    lines.emplace_back("Neither proof covers the choice of edges.");
  return lines;
}

}  // namespace

std::string counted(std::size_t count, const std::string& noun) {
  return grouped(count) + " " + noun + (count == 1 ? "" : "s");
}

std::string describe(const GraphSize& size) {
  const std::string items = size.points == 0 ? " and " + counted(size.edges, "edge")
                                             : ", " + counted(size.points, "point") + ", " +
                                                   counted(size.edges, "edge") + " and " +
                                                   counted(size.sightings, "sighting");
  return counted(size.poses, "pose") + items + " in " + std::to_string(size.dimension) + "D";
}

std::string headline(const std::string& verb, const GraphSize& size, double seconds) {
  return verb + " " + describe(size) + ", in " + figure(seconds, seconds < 100 ? 2 : 5) + " s.";
}

std::string describe(const Doubt& doubt) {
  const std::string cause = "Doubt: " + without_full_stop(doubt.message) + ".";
  return doubt.advice.empty() ? cause : cause + " Advice: " + without_full_stop(doubt.advice) + ".";
}

std::vector<std::string> verdict_lines(const Summary& result) {
  if (result.verdict == Verdict::kNotJudged) return {};
  if (result.verdict == Verdict::kConfident) {
    return {"The map is likely right: no cause for doubt was found."};
  }
  std::vector<std::string> lines{"The map is DOUBTFUL: check it before you rely on it."};
  for (const Doubt& doubt : result.doubts) lines.push_back("  " + describe(doubt));
  return lines;
}

ExitCode strict_exit_code(const Summary& result) {
  for (const Doubt& doubt : result.doubts) {
    if (doubt.cause == DoubtCause::kRecordsLeftOut) return kRecordsLeftOut;
  }
  return result.verdict == Verdict::kDoubtful ? kDoubtfulMap : kDone;
}

std::vector<std::string> describe(const Certificate& certificate) {
  if (certificate.chi_squared) return chi_squared_lines(*certificate.chi_squared, certificate);
  std::vector<std::string> lines = proof_lines(certificate.problem, certificate.status,
                                               certificate.cost, certificate.lower_bound);
  if (certificate.status == Status::kRelaxationSolved) {
    lines.push_back("The relaxation is solved, at rank " + std::to_string(certificate.rank) +
                    ", so it cannot give a better bound.");
  }
  if (!certificate.not_covered.empty()) {
    lines.push_back("The proof does not cover: " + certificate.not_covered + ".");
  }
  return lines;
}

std::vector<std::string> describe(const Summary& result, std::size_t rejected_odometry) {
  std::vector<std::string> lines{rejections(result, rejected_odometry)};
  add_caveats(result, lines);
  for (const std::string& line : describe(result.certificate)) lines.push_back(line);
  if (const auto& stage = result.translation_stage) {
    lines.push_back("Given the rotations, the translations cost " + figure(stage->cost) +
                    ", and none cost less than " + figure(stage->lower_bound) + ".");
  }
  lines.emplace_back(result.verdict == Verdict::kNotJudged
                         ? "A bound on the cost does not show that the map is right, and this "
                           "method does not judge its map."
                         : "A bound on the cost does not show that the map is right.");
  if (const char* line = early_end(result.termination)) lines.emplace_back(line);
  return lines;
}

}  // namespace certipose::cli
