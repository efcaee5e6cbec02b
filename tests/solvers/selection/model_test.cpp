// The densities against quadrature, and what is learnt from evidence that the test makes up.
#include <gtest/gtest.h>

#include <random>

#include "solvers/selection/model/learning.h"

namespace certipose::internal {
namespace {

Evidence planar_miss(double distance, float vagueness = 1) {
  Evidence evidence;
  evidence.dimensions = {2, 0};
  evidence.distance = {static_cast<float>(distance), 0};
  evidence.vagueness = {vagueness, 1};
  evidence.log_gross = -15;
  return evidence;
}

template <typename Density>
double integral_over_the_plane(const Density& density) {
  double sum = 0;
  for (int k = -700; k < 1400; ++k) {
    const double radius = std::exp(k / 100.0);
    sum += 2 * M_PI * radius * radius * density(radius * radius) / 100;
  }
  return sum;
}

TEST(Densities, IntegrateToOne) {
  for (const int freedom : {1, 4, 30}) {
    const StudentT tails(freedom);
    const auto density = [&](double distance) {
      return tails.density(planar_miss(distance), 9, 1);
    };
    EXPECT_NEAR(integral_over_the_plane(density), 1, 1e-3) << freedom;
  }
  for (int fault = 1; fault < kFaults; ++fault) {
    const auto density = [&](double distance) {
      return false_densities(planar_miss(distance, 3))[fault];
    };
    EXPECT_NEAR(integral_over_the_plane(density), 1, 1e-3) << fault;
  }
}

TEST(NullDensity, IsThatOfUniformDecoysAtAnyReach) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> side(-50, 50);
  std::vector<PerAxis> decoys(8192);
  for (PerAxis& decoy : decoys) decoy = {std::pow(side(random), 2), std::pow(side(random), 2)};
  const NullDensity null(decoys, 0b11);
  for (const double reach : {0.01, 1.0, 100.0})
    EXPECT_NEAR(null.log_density({reach, reach}, 0b11, 0), std::log(1e-4), 0.7) << reach;
}

Model model_of_one_group() {
  Model model;
  model.groups.emplace_back().forget_rates();
  return model;
}

// So many true misses of this variance, with Student's tails, and so many gross ones.
std::vector<Case> misses(int true_ones, int gross_ones, double freedom, double variance = 1,
                         float vagueness = 1) {
  std::mt19937_64 random(true_ones);
  std::chi_squared_distribution<double> distance(2);
  std::chi_squared_distribution<double> precision(freedom);
  std::vector<Case> cases(gross_ones, {planar_miss(1e7, vagueness)});
  for (int k = 0; k < true_ones; ++k)
    cases.push_back(
        {planar_miss(variance * distance(random) * freedom / precision(random), vagueness)});
  return cases;
}

TEST(Learning, FindsTheShareOfTrueMeasurements) {
  for (const int true_ones : {100, 1000, 9000}) {
    Model model = model_of_one_group();
    ThreadPool pool(1);
    learn_rates(misses(true_ones, 1000, 4), pool, model);
    EXPECT_NEAR(model.groups[0].log_odds[0], std::log(true_ones / 1000.0), 0.1);
    EXPECT_GT(model.groups[0].faults[0], 0.95);
  }
}

TEST(Learning, TellsHeavyTailsFromLightOnes) {
  Model model = model_of_one_group();
  learn_tails(misses(1000, 100, 1.5), model);
  EXPECT_LE(model.groups[0].tails.freedom(), 2);
  learn_tails(misses(1000, 100, 1000), model);
  EXPECT_GE(model.groups[0].tails.freedom(), 12);
}

TEST(Learning, ADriftWidensVaguePredictionsAlone) {
  const auto log_ratio_after = [](double variance, float vagueness) {
    Model model = model_of_one_group();
    learn_drift(misses(50, 0, 4, variance, 1000), model);
    return model.log_ratio(0, planar_miss(300, vagueness));
  };
  EXPECT_GT(log_ratio_after(64, 1000), log_ratio_after(1, 1000) + 3);
  EXPECT_NEAR(log_ratio_after(64, 1), log_ratio_after(1, 1), 1e-6);
}

}  // namespace
}  // namespace certipose::internal
