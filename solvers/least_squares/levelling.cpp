#include "solvers/least_squares/levelling.h"

#include <map>

namespace certipose::internal {
namespace {

constexpr int kIterations = 12;

// Of the weights' sum. It picks the least of the turns that gravity alone leaves open.
constexpr double kInertia = 1e-9;

}  // namespace

// Procrustes, reweighted for the Cauchy loss at a scale that falls to each measurement's own.
template <int D>
Matrix<D, D> levelling_turn(const WeightedGraph<D>& graph, const std::vector<int>& edges,
                            const Poses<D>& poses) {
  Pose<D> turn;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    const double scale = std::ldexp(4.0, -iteration);
    Matrix<D, D> sum = Matrix<D, D>::Zero();
    double total = 0;
    for (const int e : edges) {
      const Measurement<D>& edge = graph.edges[e];
      const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
      const double weight = 1 / (std::pow(edge.turn_miss(turn * relative), 2) + scale * scale +
                                 std::pow(edge.rotation_weight, -2));
      const Matrix<D, D> measured = measured_directions(edge) * edge.pose.rotation;
      sum += weight * Matrix<D, D>(measured * relative.rotation.transpose());
      total += weight;
    }
    turn.rotation = nearest_rotation(Matrix<D, D>(sum + kInertia * total * turn.rotation));
  }
  return turn.rotation;
}

template <int D>
void level(const WeightedGraph<D>& graph, const std::vector<int>& edges,
           const std::vector<int>& roots, Poses<D>& poses) {
  std::map<int, std::vector<int>> by_root;
  for (const int e : edges) {
    if (const int root = roots[graph.edges[e].to]; root != 0) by_root[root].push_back(e);
  }
  if (by_root.empty()) return;
  std::map<int, Pose<D>> motions;
  for (const auto& [root, own] : by_root) {
    const Pose<D> turn{levelling_turn(graph, own, poses), Vector<D>::Zero()};
    motions[root] = poses[0] * turn * poses[0].inverse();
  }
  for (int i = 0; i < graph.poses; ++i) {
    if (const auto motion = motions.find(roots[i]); motion != motions.end())
      poses[i] = motion->second * poses[i];
  }
}

template Matrix<2, 2> levelling_turn(const WeightedGraph<2>&, const std::vector<int>&,
                                     const Poses<2>&);
template Matrix<3, 3> levelling_turn(const WeightedGraph<3>&, const std::vector<int>&,
                                     const Poses<3>&);
template void level(const WeightedGraph<2>&, const std::vector<int>&, const std::vector<int>&,
                    Poses<2>&);
template void level(const WeightedGraph<3>&, const std::vector<int>&, const std::vector<int>&,
                    Poses<3>&);

}  // namespace certipose::internal
