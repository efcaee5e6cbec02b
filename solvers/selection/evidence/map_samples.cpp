#include "solvers/selection/evidence/map_samples.h"

#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {

template <int D>
MapSamples<D>::MapSamples(const GaussNewton<D>& fit, ThreadPool& pool)
    : fit_(fit), samples_(fit.pattern().nodes(), pool.memory()) {
  const BlockPattern& pattern = fit.pattern();
  const Index work = (1 + pattern.mean_degree()) * kDof * kDof * kCount;
  for_each_vectorised(pool, pattern.nodes(), work, [&](Index pose) {
    fit.prefetch_terms_after(pose);
    Twists& wrenches = samples_[pose].setZero();
    for (const Link& link : pattern.links(pose)) {
      TwistMap<D> jacobian = fit.term(link.edge).jacobian;
      if (link.outgoing) jacobian = -jacobian * fit.carry(pose, link.neighbour);
      add_product<kDof, kDof>(jacobian.transpose(), noise(fit.graph_edge(link.edge)).data(),
                              wrenches.data(), Fixed<kCount>());
    }
  });
  fit.solve(samples_.front().data(), kCount);
}

template class MapSamples<2>;
template class MapSamples<3>;

}  // namespace certipose::internal
