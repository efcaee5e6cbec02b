// From the evidence to the odds of each measurement, and back to the model.
#pragma once

#include "solvers/selection/map/hypothesis.h"

namespace certipose::internal {

/// The log odds of a measurement before the map has had its say, were it the first of its family.
double base_log_odds(const Model& model, const Role& role, const Evidence& evidence);

/// Learns the base rates, the faults, the drift and the tails from an assessment.
void learn_from(const Survey& survey, const EdgeFlags& kept, const Assessment& assessment,
                ThreadPool& pool, Model& model);

/// Sets the odds of the hypothesis's assessment from its evidence.
template <int D>
void find_odds(const Inference<D>& inference, Hypothesis<D>& hypothesis);

/// Gives each measurement the weight that its miss earns, which was weighed under the noise of the
/// `assumed` groups.
/// `earlier` holds the weights of the round before, and is left with those that are replaced.
template <int D>
void reweigh(const Inference<D>& inference, const std::vector<Group>& assumed,
             std::vector<float>& earlier, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
