#include "solvers/selection/evidence/map_samples.h"

#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {

template <int D>
MapSamples<D>::MapSamples(const GaussNewton<D>& fit, ThreadPool& pool)
    : fit_(fit), samples_(fit.pattern().nodes(), pool.memory()) {
  fit.has_translations() ? draw_wrenches<kDof>(pool) : draw_wrenches<3>(pool);
  fit.solve(samples_.front().data(), kCount);
}

template <int D>
template <int N>
void MapSamples<D>::draw_wrenches(ThreadPool& pool) {
  const BlockPattern& pattern = fit_.pattern();
  const Index work = (1 + pattern.mean_degree()) * N * N * kCount;
  for_each_vectorised(pool, pattern.nodes(), work, [&](Index pose) {
    fit_.prefetch_terms_after(pose);
    double* const wrenches = &samples_[pose].setZero()(kDof - N, 0);
    for (const Link& link : pattern.links(pose)) {
      Matrix<N, N> jacobian = fit_.term(link.edge).jacobian.template bottomRightCorner<N, N>();
      if (link.outgoing) {
        jacobian *= -fit_.carry(pose, link.neighbour).template bottomRightCorner<N, N>();
      }
      add_product<N, N>(jacobian.transpose(), noise<N>(fit_.graph_edge(link.edge)).data(), wrenches,
                        Fixed<kCount>());
    }
  });
}

template class MapSamples<2>;
template class MapSamples<3>;

}  // namespace certipose::internal
