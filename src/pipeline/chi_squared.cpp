#include "src/pipeline/chi_squared.h"

#include "certify/minorant.h"
#include "src/pipeline/description.h"
#include "src/pipeline/edge_noise.h"

namespace certipose::internal {
namespace {

// The stated information of each of the solvers' measurements. A hold has none.
template <int D>
std::vector<const Information<D>*> stated_information(const PoseGraph<D>& graph,
                                                      const Problem<D>& problem) {
  std::vector<const Information<D>*> stated(problem.graph.size());
  const auto collect = [&](const auto& items, const std::vector<int>& numbers) {
    for (std::size_t k = 0; k < items.size(); ++k) {
      if (numbers[k] != Problem<D>::kUnused) stated[numbers[k]] = &items[k].information;
    }
  };
  collect(graph.edges(), problem.measurement_of_edge);
  collect(graph.priors(), problem.measurement_of_prior);
  for (const auto& [e, numbers] : problem.alternatives) {
    for (std::size_t k = 0; k < numbers.size(); ++k) {
      if (numbers[k] != Problem<D>::kUnused) stated[numbers[k]] = &graph.edge(e, k).information;
    }
  }
  return stated;
}

}  // namespace

template <int D>
ChiSquaredProblem<D>::ChiSquaredProblem(const PoseGraph<D>& graph, const Problem<D>& problem,
                                        const EdgeFlags& kept, const MapWeights& weights,
                                        RunControl& run)
    : run_(run), graph_{subgraph(problem.graph, kept)}, pattern_(run.ordered(graph_.pattern())) {
  const std::vector<const Information<D>*> stated = stated_information(graph, problem);
  const bool rotations_only = run.options().rotations_only;
  ChiSquaredCoverage coverage;
  const Information<D>* last = nullptr;  // most files repeat one matrix
  CostInformation<D> usable;
  graph_.terms.reserve(graph_.size());
  for (const int e : flagged(kept)) {
    Measurement<D>& edge = graph_.edges[graph_.terms.size()];
    ChiSquaredTerm<D>& term = graph_.terms.emplace_back(ChiSquaredTerm<D>{edge.pose});
    if (edge.hold) continue;
    if (last == nullptr || *last != *stated[e])
      usable = cost_information<D>(*stated[e], rotations_only);
    last = stated[e];
    const DeviationFactors factors = weights.empty() ? DeviationFactors() : weights[e];
    term.information = usable.with_factors(factors.translation, factors.rotation);
    edge.translation_weight /= factors.translation;
    edge.rotation_weight /= factors.rotation;
    coverage.repaired += usable.repaired ? 1 : 0;
    coverage.reweighted += factors.translation != 1 || factors.rotation != 1 ? 1 : 0;
  }
  for (const Edge<D>& edge : graph.edges()) {
    if (edge.from != edge.to) continue;
    usable = cost_information<D>(edge.information, rotations_only);
    self_loops_.push_back({edge.measurement, usable.with_factors(1, 1)});
    coverage.repaired += usable.repaired ? 1 : 0;
  }
  coverage.used = coverage.total = graph.edges().size() + graph.priors().size();
  for (const auto* numbers : {&problem.measurement_of_edge, &problem.measurement_of_prior}) {
    for (const int e : *numbers) coverage.used -= e != Problem<D>::kUnused && kept[e] == 0 ? 1 : 0;
  }
  coverage.fixed_poses = !graph.fixed_poses().empty();
  words_ = chi_squared_in_words(run.options(), coverage);
}

template <int D>
ChiSquaredMinimum<D> ChiSquaredProblem<D>::minimise(Poses<D> start, const Estimate<D>& isotropic) {
  negligible_cost_ = isotropic.negligible_cost;
  std::vector<Poses<D>> starts{isotropic.poses};
  starts.push_back(std::move(start));
  return minimise_chi_squared(graph_, pattern_, std::move(starts),
                              isotropic.certificate.lower_bound, negligible_cost_, run_);
}

template <int D>
double ChiSquaredProblem<D>::cost_rounding(const Poses<D>& poses) const {
  return run_.pool().sum_chunks(
      graph_.size(), ThreadPool::grain_for(400), [&](Index begin, Index end) {
        double sum = 0;
        for (Index e = begin; e < end; ++e) {
          const auto [from, to] = pattern_.ends(e);
          sum += internal::cost_rounding(graph_.terms[e], poses[from], poses[to]);
        }
        return sum;
      });
}

template <int D>
ChiSquared ChiSquaredProblem<D>::judge(const Poses<D>& poses,
                                       const ChiSquaredMinimum<D>& best) const {
  ChiSquared proof{words_, Status::kBounded, chi_squared(graph_, poses, run_.pool()),
                   best.lower_bound, best.cost};
  const double rounding = cost_rounding(poses);
  const bool negligible = proof.cost + rounding <= negligible_cost_;
  for (const ChiSquaredTerm<D>& term : self_loops_) {
    const double cost = cost_of(term, Pose<D>());
    proof.cost += cost;
    proof.best_cost += cost;
    proof.lower_bound += std::max(0.0, cost - internal::cost_rounding(term, Pose<D>(), Pose<D>()));
  }
  proof.best_cost = std::min(proof.best_cost, proof.cost);
  const double gap = proof.cost + rounding - proof.lower_bound;
  if (negligible || gap <= run_.options().tolerance * proof.lower_bound)
    proof.status = Status::kOptimal;
  return proof;
}

template class ChiSquaredProblem<2>;
template class ChiSquaredProblem<3>;

}  // namespace certipose::internal
