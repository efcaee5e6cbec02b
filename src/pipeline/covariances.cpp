#include "certipose/solve.h"
#include "solvers/least_squares/gauss_newton.h"
#include "solvers/problem/frames.h"
#include "src/graph/removed_decisions.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/marginals.h"
#include "src/pipeline/pose_numbering.h"

namespace certipose {
namespace {

using internal::EdgeFlags;
using internal::Index;
using internal::kResultLists;
using internal::Problem;

// Poses whose columns are solved for together.
constexpr std::size_t kBatch = 8;

// From so many keys on, finding every marginal is quicker than a solve for each.
constexpr std::size_t kManyKeys = 64;

void drop_rejected(const std::vector<int>& measurements, const std::vector<Decision>& decisions,
                   EdgeFlags& kept) {
  for (std::size_t k = 0; k < measurements.size(); ++k) {
    if (measurements[k] >= 0 && !decisions[k].kept) kept[measurements[k]] = 0;
  }
}

// The measurements that a result kept, linearised at its poses.
template <int D>
class KeptGraph {
 public:
  static constexpr int kDof = kPoseDof<D>;

  KeptGraph(const PoseGraph<D>& graph, const Result<D>& given)
      : problem_(internal::make_problem(graph, Options())), kept_(problem_.graph.size(), 1) {
    const std::optional<Result<D>> rest = internal::without_removed(given);
    const Result<D>& result = rest ? *rest : given;
    bool differs = false;
    for (int list = 0; list < internal::kListCount; ++list)
      differs |= (result.*kResultLists[list].decisions).size() != problem_.numbers[list].size();
    if (result.keys != problem_.keys || result.poses.size() != problem_.keys.size() ||
        result.point_keys != problem_.point_keys ||
        result.points.size() != problem_.point_keys.size() || differs) {
      throw InputError("the result does not belong to this graph");
    }
    for (const auto& [e, measurements] : problem_.alternatives) {
      const std::size_t chosen = result.edges[e].alternative;
      if (chosen >= measurements.size())
        throw InputError("the result does not belong to this graph");
      internal::settle_on(measurements[chosen], e, problem_, kept_);
    }
    for (int list = 0; list < internal::kListCount; ++list)
      drop_rejected(problem_.numbers[list], result.*kResultLists[list].decisions, kept_);
    poses_ = solver_poses(problem_, result);
    roots_ = internal::Frames(problem_.graph, internal::flagged(kept_)).roots;
    constant_ = internal::constant_poses(problem_.graph);
    constant_.resize(problem_.graph.poses);
  }

  [[nodiscard]] std::vector<Covariance<D>> marginals(const std::vector<Key>& keys) const {
    if (keys.size() >= kManyKeys && problem_.graph.has_translations()) {
      const internal::BlockPattern pattern = problem_.graph.pattern(internal::flagged(kept_));
      if (!pattern.is_expander() && pattern.factor_fits(kDof)) return by_inversion(keys);
    }
    return by_solves(keys, false);
  }

  // With J the derivative of a pose relative to its root, the covariance is J H^-1 J^T. With
  // `across`, the last one is that of the first key with the second.
  [[nodiscard]] std::vector<Covariance<D>> by_solves(const std::vector<Key>& keys,
                                                     bool across) const {
    internal::RunControl run({});
    const internal::NoiseModel<D> noise(problem_.graph);
    internal::GaussNewton<D> fit(noise, kept_, run);
    fit.linearise(poses_);
    std::vector<Covariance<D>> covariances;
    internal::RowMatrix<double> columns;
    const auto block = [&](Index pose, Index k) {
      return columns.block<kDof, kDof>(pose * kDof, k * kDof);
    };
    const auto is_exact = [&](int pose) { return pose == roots_[pose] || constant_[pose] != 0; };
    const auto with_column = [&](int pose, Index k) -> Covariance<D> {
      if (is_exact(pose)) return Covariance<D>::Zero();
      return block(pose, k) - fit.carry(roots_[pose], pose) * block(roots_[pose], k);
    };
    for (std::size_t first = 0; first < keys.size(); first += kBatch) {
      const auto count = static_cast<Index>(std::min(kBatch, keys.size() - first));
      columns.setZero(Index{problem_.graph.poses} * kDof, count * kDof);
      for (Index k = 0; k < count; ++k) {
        const int pose = problem_.pose_of(keys[first + k]);
        if (is_exact(pose)) continue;
        block(pose, k).setIdentity();
        block(roots_[pose], k) -= fit.carry(roots_[pose], pose).transpose();
      }
      fit.solve(columns.data(), columns.cols());
      for (Index k = 0; k < count; ++k) {
        const int pose = problem_.pose_of(keys[first + k]);
        const Covariance<D> own = with_column(pose, k);
        Covariance<D>& covariance = covariances.emplace_back((own + own.transpose()) / 2);
        if (pose == roots_[pose] &&
            problem_.graph.is_point(pose))  // no kept measurement bears on it
          covariance.diagonal().setConstant(std::numeric_limits<double>::infinity());
      }
    }
    if (across) covariances.push_back(with_column(problem_.pose_of(keys[0]), 1));
    return covariances;
  }

 private:
  [[nodiscard]] std::vector<Covariance<D>> by_inversion(const std::vector<Key>& keys) const {
    using Map = internal::LiveMap<D>;
    const internal::InformedGraph<D>& graph = problem_.graph;
    const int shift = 1 - problem_.first_keyed_pose();  // a live map always has a world
    Map map({}, internal::typical_length(graph));
    for (int i = problem_.first_keyed_pose(); i < graph.poses; ++i) {
      Pose<D> origin = poses_[i];
      if (roots_[i] == 0) origin.translation -= problem_.world_origin;
      map.add_node({origin, roots_[i], 0, graph.is_point(i), constant_[i] != 0});
    }
    for (const int e : internal::flagged(kept_)) {
      if (graph.edges[e].hold) continue;
      typename Map::Term term;
      term.edge = graph.edges[e];
      term.edge.from += shift;
      term.edge.to += shift;
      term.whitener = graph.whiteners[e];
      term.kept = true;
      map.complete(term);
      map.add_term(term);
    }
    for (int node = graph.poses - 1 + shift; node > Map::kWorld; --node) {
      if (map.node(node).is_placed()) map.anchor_at(node);
    }
    map.factorise();
    internal::Marginals<D> marginals;
    marginals.follow(map);
    std::vector<typename internal::Marginals<D>::View> views;
    views.reserve(keys.size());
    for (const Key key : keys) {
      const int pose = problem_.pose_of(key);
      views.push_back({roots_[pose] + shift, pose + shift});
    }
    return marginals.of_each(map, views);
  }

  Problem<D> problem_;
  EdgeFlags kept_;
  internal::Poses<D> poses_;
  std::vector<int> roots_;
  std::vector<char> constant_;
};

}  // namespace

template <int D>
std::vector<Covariance<D>> marginal_covariances(const PoseGraph<D>& graph, const Result<D>& result,
                                                const std::vector<Key>& keys) {
  for (const Key key : keys) static_cast<void>(result.index_of(key));
  return KeptGraph<D>(graph, result).marginals(keys);
}

template <int D>
JointCovariance<D> joint_covariance(const PoseGraph<D>& graph, const Result<D>& result, Key first,
                                    Key second) {
  for (const Key key : {first, second}) static_cast<void>(result.index_of(key));
  const std::vector<Covariance<D>> blocks =
      KeptGraph<D>(graph, result).by_solves({first, second}, true);
  JointCovariance<D> joint;
  joint << blocks[0], blocks[2], blocks[2].transpose(), blocks[1];
  return joint;
}

template <int D>
std::vector<Matrix<D, D>> point_covariances(const PoseGraph<D>& graph, const Result<D>& result,
                                            const std::vector<Key>& keys) {
  for (const Key key : keys) static_cast<void>(result.index_of_point(key));
  std::vector<Matrix<D, D>> blocks;
  for (const Covariance<D>& covariance : KeptGraph<D>(graph, result).marginals(keys))
    blocks.emplace_back(covariance.template topLeftCorner<D, D>());
  return blocks;
}

template JointCovariance<2> joint_covariance(const PoseGraph2&, const Result<2>&, Key, Key);
template JointCovariance<3> joint_covariance(const PoseGraph3&, const Result<3>&, Key, Key);
template std::vector<Matrix<2, 2>> point_covariances(const PoseGraph2&, const Result<2>&,
                                                     const std::vector<Key>&);
template std::vector<Matrix<3, 3>> point_covariances(const PoseGraph3&, const Result<3>&,
                                                     const std::vector<Key>&);
template std::vector<Covariance<2>> marginal_covariances(const PoseGraph2&, const Result<2>&,
                                                         const std::vector<Key>&);
template std::vector<Covariance<3>> marginal_covariances(const PoseGraph3&, const Result<3>&,
                                                         const std::vector<Key>&);

}  // namespace certipose
