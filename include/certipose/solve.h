#pragma once

#include <map>
#include <vector>

#include "certipose/error.h"
#include "certipose/options.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose {

/// Finds the poses, with no initial guess. Calls share no state and may run concurrently.
/// The same graph and options give the same result on any number of threads, unless time runs out.
template <int D>
[[nodiscard]] Result<D> solve(const PoseGraph<D>& graph, const Options& options = {});

/// Judges poses that another solver found: their cost over all of the graph's measurements, a
/// proven lower bound on that cost, and the verdict. `options.method` names the cost, with kAuto
/// standing for least squares, and then `chi_squared` has the verdict under g2o's cost.
///
/// Every pose with a measurement needs a value, and fixed poses their fixed one, unless there is
/// just one and no prior. Throws InputError otherwise, or if rounding leaves the cost unknown.
/// A point is given as a pose, whose rotation is ignored. With no value, it lies where it costs
/// least.
template <int D>
[[nodiscard]] Certificate certify(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                                  const Options& options = {});

/// The same, for least squares only. Sets `best` to the poses whose chi-squared is `best_cost`, in
/// the frame of the given ones.
template <int D>
[[nodiscard]] Certificate certify(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                                  const Options& options, std::map<Key, Pose<D>>& best);

/// The same for a graph of similarities, whose poses each need a scale too. `chi_squared` judges
/// both, under a bound that is true but seldom tight. The rest of the certificate takes the scales
/// as given. The other calls that judge poses, or give their covariances, refuse such a graph.
template <int D>
[[nodiscard]] Certificate certify_similarities(const PoseGraph<D>& graph,
                                               const std::map<Key, Pose<D>>& poses,
                                               const std::map<Key, double>& scales,
                                               const Options& options = {});

/// The marginal covariance of each of `keys` in its own frame, from the stated information of the
/// measurements that `result` kept. It is relative to the world frame in the world component, and
/// to the component's first pose elsewhere.
template <int D>
[[nodiscard]] std::vector<Covariance<D>> marginal_covariances(const PoseGraph<D>& graph,
                                                              const Result<D>& result,
                                                              const std::vector<Key>& keys);

/// Over the coordinates of one pose, and then those of another.
template <int D>
using JointCovariance = Matrix<2 * kPoseDof<D>, 2 * kPoseDof<D>>;

/// The same for two poses together.
template <int D>
[[nodiscard]] JointCovariance<D> joint_covariance(const PoseGraph<D>& graph,
                                                  const Result<D>& result, Key first, Key second);

/// The same for points, along the axes of the frame that the result has them in.
template <int D>
[[nodiscard]] std::vector<Matrix<D, D>> point_covariances(const PoseGraph<D>& graph,
                                                          const Result<D>& result,
                                                          const std::vector<Key>& keys);

/// Over a pose's coordinates, in its own unit of length, and then the logarithm of its scale.
template <int D>
using SimilarityCovariance = Matrix<kPoseDof<D> + 1, kPoseDof<D> + 1>;

/// The same for poses among similarities. It is relative to what is fixed, or else to the pose and
/// the scale of the component's first pose.
template <int D>
[[nodiscard]] std::vector<SimilarityCovariance<D>> similarity_covariances(
    const PoseGraph<D>& graph, const Result<D>& result, const std::vector<Key>& keys);

/// The graph with the information under which `result` was solved: each measurement's stated
/// deviations times its decision's factors. Over the kept ones, the map is the optimum of this
/// graph. The result serves with it as with its own, so the writers take the two.
template <int D>
[[nodiscard]] PoseGraph<D> with_solved_weights(const PoseGraph<D>& graph, const Result<D>& result);

}  // namespace certipose
