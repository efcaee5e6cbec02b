#include "src/pipeline/marginals.h"

#include <limits>
#include <numeric>
#include <set>

#include "certipose/error.h"

namespace certipose::internal {
namespace {

// The hold of a component that is tied to the world only damps the map's steps. Here it must not
// hide a prior with a variance of 1e8, which back ends state.
constexpr double kDampingShare = 1e-3;

// No row, if the view is of nothing that varies.
template <int D>
typename LiveMap<D>::Row row_of_view(const LiveMap<D>& map, int from, int to) {
  const typename LiveMap<D>::Node& node = map.node(to);
  if (from == to || !node.is_placed()) return {};
  TwistMap<D> slope = TwistMap<D>::Zero();
  if (node.is_point) {
    slope.template topLeftCorner<D, D>() = node.origin.rotation;
  } else {
    slope = adjoint(map.pose(to).between(node.origin));
  }
  return map.row_between(from, to, slope);
}

template <int D>
Covariance<D> finished(const typename LiveMap<D>::Node& node, const TwistMap<D>& covariance) {
  if (!node.is_point || node.is_placed()) return (covariance + covariance.transpose()) / 2;
  Covariance<D> unknown = Covariance<D>::Zero();
  unknown.diagonal().template head<D>().setConstant(std::numeric_limits<double>::infinity());
  return unknown;
}

}  // namespace

template <int D>
std::vector<int> Marginals<D>::follow(LiveMap<D>& map) {
  std::vector<int> terms = map.take_edited_terms();
  if (!std::exchange(has_followed_, true)) {
    terms.resize(map.term_count());
    std::iota(terms.begin(), terms.end(), 0);
  }
  for (const int number : terms) {
    const typename LiveMap<D>::Term& term = map.term(number);
    const bool damps = term.edge.hold && map.gauge(map.node(term.edge.to).component).is_tied();
    typename LiveMap<D>::Row row = map.row_of(number);
    row.residual.setZero();
    for (int k = 0; k < kPoseDof<D>; ++k) {
      const double factor = damps   ? kDampingShare
                            : k < D ? term.noise.translation
                                    : term.noise.rotation;
      for (auto& slope : row.slopes) slope.row(k) *= factor;
    }
    tree_.set_row(number, row);
    is_stale_ = true;
  }
  return terms;
}

template <int D>
void Marginals<D>::refactor() {
  std::vector<int> moved;
  if (!is_stale_ || tree_.refactor(moved)) {
    is_stale_ = false;
    return;
  }
  *this = {};
  throw Error("the covariances overflowed: the graph's numbers span too wide a range");
}

template <int D>
Covariance<D> Marginals<D>::of(const LiveMap<D>& map, const View& first, const View& second) {
  const auto row = row_of_view(map, first.from, first.to);
  for (const int node : row.nodes) {
    if (is_stale_ && node != LiveMap<D>::kNone) tree_.raise(node);  // it will be asked for again
  }
  refactor();
  tree_.expect_more_like(row);
  if (first.from == second.from && first.to == second.to)
    return finished<D>(map.node(first.to), tree_.covariance(row));
  return tree_.covariance(row, row_of_view(map, second.from, second.to));
}

// A view's row has the slopes A and B at its two nodes, which have the covariances S_aa and S_bb.
// One solve gives S_ba for all views, since components are independent.
template <int D>
std::vector<Covariance<D>> Marginals<D>::of_each(const LiveMap<D>& map,
                                                 const std::vector<View>& views) {
  using Row = typename LiveMap<D>::Row;
  refactor();
  std::set<int> origins;
  for (const View& view : views) {
    if (view.from != view.to && !map.node(view.from).constant) origins.insert(view.from);
  }
  std::vector<Row> units;
  for (const int node : origins)
    units.push_back(map.row_between(LiveMap<D>::kWorld, node, TwistMap<D>::Identity()));
  const auto across = tree_.response(units);
  const auto own = tree_.marginals().nodes;
  std::vector<Covariance<D>> covariances;
  covariances.reserve(views.size());
  for (const View& view : views) {
    const Row row = row_of_view(map, view.from, view.to);
    TwistMap<D> sum = TwistMap<D>::Zero();
    for (int end = 0; end < 2; ++end) {
      if (row.nodes[end] != LiveMap<D>::kNone)
        sum += congruent<kPoseDof<D>>(row.slopes[end], own[row.nodes[end]]);
    }
    if (row.nodes[0] != LiveMap<D>::kNone)
      sum += 2 * row.slopes[1] * across[view.to] * row.slopes[0].transpose();
    covariances.push_back(finished<D>(map.node(view.to), sum));
  }
  return covariances;
}

template class Marginals<2>;
template class Marginals<3>;

}  // namespace certipose::internal
