// What a fitted map's residuals say of the noise.
#include "solvers/selection/map/fitted_map.h"
#include "src/sparse/edge_loop.h"

namespace certipose::internal {

template <int D>
VarianceEvidence FittedMap<D>::variance_evidence() const {
  VarianceEvidence evidence(hypothesis_.model.groups.size());
  std::vector<float> factors(terms_.size());  // on each residual
  const auto chunks = run_.pool().map_chunks(
      fit_.pattern().edges(), ThreadPool::grain_for(100), [&](Index begin, Index end) {
        std::vector<std::array<double, 2>> sums(evidence.observed.size());
        for (Index term = begin; term < end; ++term) {
          if (redundancies_[term][kShift] + redundancies_[term][kTurn] == 0) continue;
          const int e = fit_.graph_edge(term);
          const Role& role = survey_.roles[e];
          // The weight that a sharply predicted one earns now replaces that of the fit.
          const Evidence& own = hypothesis_.assessment.edges[e];
          if (role.at_rest || hypothesis_.model.groups[role.group].is_exact(own)) continue;
          const double share = 1 / own.most_vagueness();
          const double ratio = hypothesis_.model.weight(role.group, own) / weights_[e];
          // Enough noise makes anything fit a little, so a fit counts only from 20 to 1 against
          // chance.
          const double heed = graph_.edges[e].is_step()
                                  ? 1
                                  : probability_of(hypothesis_.assessment.log_odds[e] - kCloseCall);
          factors[term] =
              static_cast<float>(std::sqrt(heed * std::min(4 * ratio, 1 - share + share * ratio)));
          for (const Part part : kBothParts) {
            auto& [observed, expected] = sums[2 * role.group + part];
            observed += (factors[term] * residual_in(part, term)).squaredNorm();
            expected += heed * redundancies_[term][part];
          }
        }
        return sums;
      });
  for (const auto& sums : chunks) {
    for (Index k = 0; k < evidence.observed.size(); ++k) {
      evidence.observed[k] += sums[k][0];
      evidence.expected[k] += sums[k][1];
    }
  }
  evidence.information.diagonal() = evidence.observed;
  if (evidence.is_off()) eliminate_poses(factors, evidence.information);
  return evidence;
}

template <int D>
Twist<D> FittedMap<D>::residual_in(Part part, Index term) const {
  const Axes axes = redundancies_[term][part] == 0 ? 0 : survey_.roles[fit_.graph_edge(term)].axes;
  return small::tabulated<kDof, 1>([&](int k, int /*column*/) {
    return (k < D) == (part == kShift) && has_axis(axes, axis_of<D>(k)) ? terms_[term].residual[k]
                                                                        : 0;
  });
}

// With u_k the residuals of one variance, the information is u_j^T (I - J H^-1 J^T) u_k.
template <int D>
void FittedMap<D>::eliminate_poses(const std::vector<float>& factors,
                                   Eigen::MatrixXd& information) const {
  const BlockPattern& pattern = fit_.pattern();
  const Index width = information.rows();
  const auto for_each_wrench = [&](Index term, const auto& visit) {
    if (factors[term] == 0) return;
    for (const Part part : kBothParts) {
      visit(2 * survey_.roles[fit_.graph_edge(term)].group + part,
            terms_[term].jacobian.transpose() * (factors[term] * residual_in(part, term)));
    }
  };
  LargeVector<double> twists(graph_.poses * (kDof * width));
  for_each_edge(pattern, run_.pool(), 4 * kDof * kDof, [&](Index term, OwnEnds own) {
    const Ends ends = pattern.ends(term);
    for_each_wrench(term, [&](Index column, const Twist<D>& wrench) {
      for (Index k = 0; k < kDof; ++k) {
        if (own.to) twists[(Index{ends.to} * kDof + k) * width + column] += wrench[k];
        if (own.from) twists[(Index{ends.from} * kDof + k) * width + column] -= wrench[k];
      }
    });
  });
  respond(twists.data(), width);
  const auto chunks = run_.pool().map_chunks(
      pattern.edges(), ThreadPool::grain_for(4 * kDof * width), [&](Index begin, Index end) {
        Eigen::MatrixXd works = Eigen::MatrixXd::Zero(width, width);
        for (Index term = begin; term < end; ++term) {
          const double* const near = &twists[pattern.ends(term).from * (kDof * width)];
          const double* const far = &twists[pattern.ends(term).to * (kDof * width)];
          for_each_wrench(term, [&](Index column, const Twist<D>& wrench) {
            for (Index j = 0; j < width; ++j) {
              double work = 0;
              for (Index k = 0; k < kDof; ++k)
                work += wrench[k] * (far[k * width + j] - near[k * width + j]);
              works(j, column) += work;
            }
          });
        }
        return works;
      });
  for (const Eigen::MatrixXd& works : chunks) information -= works;
}

template VarianceEvidence FittedMap<2>::variance_evidence() const;
template VarianceEvidence FittedMap<3>::variance_evidence() const;

}  // namespace certipose::internal
