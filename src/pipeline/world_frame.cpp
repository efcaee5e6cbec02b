#include "src/pipeline/world_frame.h"

#include <cmath>
#include <map>
#include <string>

#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

// A rotation is open if a radian of it moves the typical prior by under two deviations. Fitted
// positions follow the priors' noise, so more priors along one line do not settle it.
constexpr double kLeastStiffness = 4;

// Turns about the one direction that a component knows, until its first pose is turned least.
template <int D>
Matrix<D, D> least_heading(const Vector<D>& axis, const Matrix<D, D>& first) {
  if constexpr (D == 2) {
    return Matrix<2, 2>::Identity();
  } else {
    const Vector<3> skew(first(1, 2) - first(2, 1), first(2, 0) - first(0, 2),
                         first(0, 1) - first(1, 0));
    const double angle = std::atan2(axis.dot(skew), first.trace() - axis.dot(first * axis));
    return rotation_exp(Vector<3>(angle * axis));
  }
}

std::string in_hundredths(double value) {
  const long hundredths = std::lround(std::abs(value) * 100);
  return (value < 0 && hundredths > 0 ? "-" : "") + std::to_string(hundredths / 100) + "." +
         std::to_string(100 + hundredths % 100).substr(1);
}

}  // namespace

template <int D>
void standardise_frames(const WeightedGraph<D>& graph, const std::vector<int>& kept,
                        const std::vector<int>& roots, Poses<D>& poses) {
  std::map<int, Vector<D>> free_axes;  // of each component that is turned; zero if none is free
  bool has_height = false;
  int first_in_world = graph.poses;
  for (const int e : kept) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source != Source::kPrior) continue;
    if (roots[edge.to] == 0) {
      has_height |= edge.ties && edge.kind != Kind::kHorizontal;
      continue;
    }
    const Vector<D> axis = edge.pose.rotation * edge.lever;
    Vector<D>& common = free_axes.emplace(roots[edge.to], axis).first->second;
    if (std::abs(common.dot(axis)) < 1 - 1e-14) common.setZero();
  }
  for (int i = graph.poses - 1; i > 0; --i) first_in_world = roots[i] == 0 ? i : first_in_world;

  // Roots come last, since the others are moved by them.
  std::map<int, Matrix<D, D>> turns;
  for (const auto& [root, axis] : free_axes) {
    const Matrix<D, D> first = poses[0].between(poses[root]).rotation;
    turns[root] = least_heading<D>(axis, first) * first;
  }
  for (int i = graph.poses - 1; i >= 0; --i) {
    poses[i] = i == roots[i] ? Pose<D>() : poses[roots[i]].between(poses[i]);
    if (const auto turn = turns.find(roots[i]); turn != turns.end())
      poses[i] = Pose<D>{turn->second, Vector<D>::Zero()} * poses[i];
  }
  const auto is_horizontal = [&](int e) { return graph.edges[e].kind == Kind::kHorizontal; };
  if (has_height || std::none_of(kept.begin(), kept.end(), is_horizontal)) return;
  const double height = poses[first_in_world].translation[D - 1];
  for (int i = 1; i < graph.poses; ++i) poses[i].translation[D - 1] -= roots[i] == 0 ? height : 0;
}

template <int D>
std::optional<Warning> open_rotation(const InformedGraph<D>& graph, const std::vector<int>& kept,
                                     const std::vector<int>& roots, const Poses<D>& poses) {
  constexpr int kTurn = kRotationDof<D>;
  std::array<TwistMap<D>, 2> stiffness{TwistMap<D>::Zero(), TwistMap<D>::Zero()};
  double positions = 0;
  for (const int e : kept) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source != Source::kPrior || roots[edge.to] != 0) continue;
    if (edge.measures_rotation()) return std::nullopt;
    const Pose<D>& pose = poses[edge.to];
    const TwistMap<D> own = graph.whiteners[e] * edge.derivative(pose, edge.error(pose));
    const TwistMap<D> slope = own * adjoint(pose.inverse());
    stiffness[edge.ties ? 1 : 0] += slope.transpose() * slope;
    positions += edge.ties ? 1 : 0;
  }
  if (positions == 0) return std::nullopt;
  TwistMap<D> sum = stiffness[0] + stiffness[1] / positions;
  sum.diagonal().array() += 1e-12 * sum.trace();
  const Matrix<kTurn, kTurn> root =
      upper_inverse<kTurn>(upper_root(sum).template bottomRightCorner<kTurn, kTurn>());
  const Matrix<kTurn, kTurn> spread = root * root.transpose();
  if (!(spread.trace() * kLeastStiffness > 1)) return std::nullopt;
  if constexpr (D == 2) {
    return Warning{"the priors leave the map's heading open: they lie at about one place", {}};
  } else {
    Index widest = 0;
    spread.diagonal().maxCoeff(&widest);
    const Vector<3> axis = Vector<3>(spread * spread.col(widest)).normalized();
    return Warning{"the priors leave the map's roll about (" + in_hundredths(axis.x()) + ", " +
                       in_hundredths(axis.y()) + ", " + in_hundredths(axis.z()) +
                       ") open, as on a straight drive or with no heights; gravity would settle it",
                   {}};
  }
}

template void standardise_frames(const WeightedGraph<2>&, const std::vector<int>&,
                                 const std::vector<int>&, Poses<2>&);
template void standardise_frames(const WeightedGraph<3>&, const std::vector<int>&,
                                 const std::vector<int>&, Poses<3>&);
template std::optional<Warning> open_rotation(const InformedGraph<2>&, const std::vector<int>&,
                                              const std::vector<int>&, const Poses<2>&);
template std::optional<Warning> open_rotation(const InformedGraph<3>&, const std::vector<int>&,
                                              const std::vector<int>&, const Poses<3>&);

}  // namespace certipose::internal
