#include "solvers/selection/survey/cycle.h"

#include <numeric>

namespace certipose::internal {
namespace {

constexpr std::size_t kEnoughCycles = 256;
constexpr int kIterations = 12;

// The prior's variance for the logarithm of one factor alone.
constexpr double kPriorVariance = 2.25;

// Errors that neighbours share cancel, so some true cycles close far more tightly than the noise
// says. They are taken to be this share, spread evenly over the logarithm of the miss.
constexpr double kTightShare = 0.01;

const StudentT& cycle_tails() {
  static const StudentT tails(6);
  return tails;
}

// What the four factors add to the variance of one part of the miss.
std::array<double, 4> variance_terms(const CycleModel& model, const Cycle& cycle, Part part) {
  const auto term = [](double factor, double stated) { return factor * factor * stated; };
  return {term(model.steps[kShift], cycle.from_steps[part][kShift]),
          term(model.steps[kTurn], cycle.from_steps[part][kTurn]),
          term(model.others[kShift], cycle.from_others[part][kShift]),
          term(model.others[kTurn], cycle.from_others[part][kTurn])};
}

double sum_of(const std::array<double, 4>& terms) {
  return terms[0] + terms[1] + terms[2] + terms[3] + 1e-200;
}

// Only where both parts are tight, by about as much.
double tight_density(const Evidence& evidence) {
  double most = 1e-12;
  for (const Part part : kBothParts) {
    if (evidence.dimensions[part] > 0)
      most = std::max<double>(
          most, evidence.distance[part] / static_cast<float>(evidence.dimensions[part]));
  }
  return most < 1 ? kTightShare * cycle_tails().density(evidence, most, most) : 0;
}

// One mode of the likelihood, by expectation maximisation.
class Mode {
 public:
  Mode(const CycleModel& start, const CycleModel& expected, bool steps_learn)
      : model(start), expected_(expected), steps_learn_(steps_learn) {}

  CycleModel model;
  double score = 0;

  void improve(const std::vector<Cycle>& cycles) {
    std::array<double, 4> observed{};
    std::array<double, 4> expected{};
    PerFault faults{};
    double closing = 0;
    score = 0;
    for (const Cycle& cycle : cycles) {
      const Evidence evidence = model.evidence(cycle);
      const PerFault if_false = heeded(false_densities(evidence));
      const double if_true = share_ * cycle_tails().density(evidence);
      const double if_tight = share_ * tight_density(evidence);
      const double total = if_true + if_tight + (1 - share_) * mixture(model.faults, if_false);
      closing += (if_true + if_tight) / total;
      for (int k = 0; k < kFaults; ++k)
        faults[k] += (1 - share_) / total * model.faults[k] * if_false[k];
      const double weight =
          cycle_tails().weight(evidence.whole_distance(), evidence.all_dimensions());
      double units = 1;
      for (const Part part : kBothParts) {
        const std::array<double, 4> terms = variance_terms(model, cycle, part);
        for (int k = 0; k < evidence.dimensions[part]; ++k) units *= sum_of(terms);
        const double share = if_true / (total * sum_of(terms));
        for (int k = 0; k < 4; ++k) {
          const double own = share * terms[k];
          observed[k] += own * weight * evidence.distance[part];
          expected[k] += own * evidence.dimensions[part];
        }
      }
      score += std::log(total / std::sqrt(units));
    }
    share_ = (closing + 1) / (static_cast<double>(cycles.size()) + 2);
    // A measurement that misses narrowly in all its parts cannot be told from a noisy one here.
    const double seen = std::accumulate(faults.begin(), faults.end(), 1.0);
    for (int k = 0; k < kFaults; ++k) {
      const double share = (faults[k] + kUsualFaults[k]) / seen;
      model.faults[k] = k <= kFaults / 2 ? share : std::min(share, kUsualFaults[k]);
    }
    for (int k = steps_learn_ ? 0 : 2; k < 4; ++k) {
      double& factor = (k < 2 ? model.steps : model.others)[k % 2];
      const double departure =
          std::log(factor / (k < 2 ? expected_.steps : expected_.others)[k % 2]);
      score -= departure * departure / (2 * kPriorVariance);
      const double curvature = 2 * std::max(observed[k], std::sqrt(observed[k] * expected[k]));
      const double step = (observed[k] - expected[k] - departure / kPriorVariance) /
                          (curvature + 1 / kPriorVariance);
      factor *= std::exp(std::clamp(step, -1.0, 1.0));
    }
  }

 private:
  CycleModel expected_;
  bool steps_learn_;
  double share_ = 0.5;
};

// The expected noise, scaled in each part to that quantile of the misses.
CycleModel start_at(double quantile, const std::vector<Cycle>& cycles, CycleModel model,
                    bool steps_learn) {
  for (const Part part : {kTurn, kShift}) {
    std::vector<double> ratios;
    for (const Cycle& cycle : cycles) {
      if (cycle.dimensions[part] == 0 || cycle.exact[part]) continue;
      const std::array<double, 4> terms = variance_terms(model, cycle, part);
      const double own = terms[part] + terms[2 + part] + 1e-200;
      const double miss = cycle.miss[part] / cycle.dimensions[part];
      ratios.push_back(std::max(miss - (sum_of(terms) - own), miss / 4) / own);
    }
    if (ratios.empty()) continue;
    const auto at =
        ratios.begin() + static_cast<std::ptrdiff_t>(quantile * static_cast<double>(ratios.size()));
    std::nth_element(ratios.begin(), at, ratios.end());
    model.others[part] *= std::sqrt(*at) + 1e-9;
    if (steps_learn) model.steps[part] *= std::sqrt(*at) + 1e-9;
  }
  return model;
}

}  // namespace

Evidence CycleModel::evidence(const Cycle& cycle) const {
  Evidence evidence;
  double gross = 1;
  for (const Part part : kBothParts) {
    if (cycle.dimensions[part] == 0 || cycle.exact[part]) continue;
    const std::array<double, 4> terms = variance_terms(*this, cycle, part);
    const double variance = sum_of(terms);
    const int n = evidence.dimensions[part] = cycle.dimensions[part];
    evidence.distance[part] = static_cast<float>(std::min(1e30, cycle.miss[part] / variance));
    evidence.vagueness[part] = static_cast<float>(variance / (terms[2 + part] + 1e-9 * variance));
    const double side = 3 * (std::max(cycle.extent[part], cycle.miss[part]) + 2 * n * variance);
    const double share = variance / side;
    for (int k = 0; k < n; ++k) gross *= share;
  }
  evidence.log_gross = static_cast<float>(std::log(gross + 1e-300) / 2);
  return evidence;
}

double CycleModel::log_ratio(const Cycle& cycle, const Evidence& own) const {
  if (cycle.is_exact()) return 2 * kCloseCall;
  return std::log(cycle_tails().density(own) / mixture(faults, false_densities(own)) + 1e-300);
}

PerFault fit_to_cycles(std::vector<Cycle> cycles, Group& group, const Group& steps,
                       Group* learning_steps) {
  for (Cycle& cycle : cycles) cycle.extent = {cycle.extent[kShift] / 4, cycle.extent[kTurn] / 4};
  // A part that most of the cycles have exactly, such as right angles, has no noise to learn.
  for (const Part part : kBothParts) {
    const auto is_exact = [&](const Cycle& cycle) {
      return cycle.exact[part] && cycle.dimensions[part] > 0;
    };
    if (2 * std::count_if(cycles.begin(), cycles.end(), is_exact) <=
        static_cast<std::ptrdiff_t>(cycles.size()))
      continue;
    group.learns[part] = false;
    if (learning_steps != nullptr) learning_steps->learns[part] = false;
  }
  const std::size_t count = std::min(cycles.size(), kEnoughCycles);
  for (std::size_t k = 0; k < count; ++k) cycles[k] = cycles[k * cycles.size() / count];
  cycles.resize(count);

  const bool steps_learn = learning_steps != nullptr;
  const CycleModel expected{steps.factors, group.expected};
  std::vector<Mode> modes{{expected, expected, steps_learn}};
  for (const double quantile : {0.1, 0.5})
    modes.emplace_back(start_at(quantile, cycles, expected, steps_learn), expected, steps_learn);
  // Short cycles hardly tell the two noises apart, so one start takes them to be alike.
  CycleModel at_par = modes.back().model;
  for (const Part part : kBothParts) {
    if (group.stated[part] > 0 && steps.stated[part] > 0)
      at_par.others[part] = at_par.steps[part] * steps.stated[part] / group.stated[part];
  }
  if (group.closes &&
      at_par.others[kShift] * at_par.others[kTurn] >
          kWeakVagueness * modes.back().model.others[kShift] * modes.back().model.others[kTurn])
    modes.emplace_back(at_par, CycleModel{expected.steps, at_par.others}, steps_learn);
  for (Mode& mode : modes) {
    for (int iteration = 0; iteration < kIterations; ++iteration) mode.improve(cycles);
  }
  // The noise is as expected unless the cycles say otherwise, and too much is easier to mend.
  modes.front().score += kCloseCall;
  for (std::size_t k = 3; k < modes.size(); ++k) modes[k].score += 2 * kCloseCall;
  const CycleModel& best =
      std::max_element(modes.begin(), modes.end(), [](const Mode& a, const Mode& b) {
        return a.score < b.score;
      })->model;
  group.factors = group.expected = best.others;
  if (steps_learn) learning_steps->factors = learning_steps->expected = best.steps;
  return best.faults;
}

}  // namespace certipose::internal
