#include "src/pipeline/problem.h"

#include <algorithm>

#include "certipose/error.h"
#include "src/graph/odometry.h"
#include "src/pipeline/edge_noise.h"
#include "src/pipeline/option_checks.h"
#include "src/pipeline/warning_tally.h"

namespace certipose::internal {
namespace {

// Indices into the factor's rows are 32 bits wide.
constexpr std::size_t kMostMeasurements = 200'000'000;

// A fixed pose's weights over the largest of the graph: stiff, yet within the reach of the proof.
constexpr double kFixedPoseStiffness = 30;

template <int D>
Vector<D> centre_of_priors(const PoseGraph<D>& graph) {
  std::vector<Vector<D>> positions;
  for (const auto& fixed : graph.fixed_poses()) positions.push_back(fixed.second.translation);
  for (const Prior<D>& prior : graph.priors()) {
    if (prior.information.template topRows<D>().isZero(0)) continue;
    positions.push_back(prior.measurement.translation);
  }
  Vector<D> centre = Vector<D>::Zero();
  for (int axis = 0; axis < D && !positions.empty(); ++axis) {
    const auto median = positions.begin() + static_cast<Index>(positions.size() / 2);
    std::nth_element(positions.begin(), median, positions.end(),
                     [axis](const auto& a, const auto& b) { return a[axis] < b[axis]; });
    centre[axis] = (*median)[axis];
  }
  return centre;
}

template <int D>
class ProblemBuilder {
 public:
  ProblemBuilder(const PoseGraph<D>& graph, const Options& options)
      : source_(graph), options_(options) {}

  Problem<D> build() {
    problem_.keys = source_.keys();
    odometry_ = odometry_flags(source_, problem_.keys, options_.method);
    problem_.has_world = !source_.priors().empty() || !source_.fixed_poses().empty();
    if (!options_.rotations_only) problem_.world_origin = centre_of_priors(source_);
    std::size_t measurements =
        source_.edges().size() + source_.priors().size() + source_.fixed_poses().size();
    for (const auto& others : source_.alternatives()) measurements += others.second.size();
    if (std::max(measurements, problem_.keys.size()) > kMostMeasurements) {
      throw InputError("the graph has more than 200,000,000 poses or measurements");
    }
    problem_.graph.poses = static_cast<int>(problem_.keys.size()) + problem_.first_keyed_pose();
    problem_.graph.edges.reserve(measurements);
    problem_.graph.whiteners.reserve(measurements);

    for (std::size_t e = 0; e < source_.edges().size(); ++e) {
      problem_.measurement_of_edge.push_back(
          add_edge(source_.edges()[e], e, odometry_[e] ? Source::kOdometry : Source::kClosure));
    }
    add_alternatives();
    for (const Prior<D>& prior : source_.priors()) {
      problem_.measurement_of_prior.push_back(
          add(from_world(prior.key, prior.measurement, prior.certain), prior.information, {}));
    }
    add_fixed_poses();
    if (problem_.graph.edges.empty()) {
      throw InputError("the graph has no usable measurement between two poses");
    }
    for (const WarningTally* tally : {&self_loops_, &empty_, &singular_, &indefinite_,
                                      &no_rotation_, &no_translation_, &unheeded_}) {
      tally->append_to(problem_.warnings);
    }
    return std::move(problem_);
  }

 private:
  int add_edge(const Edge<D>& edge, std::size_t e, Source source) {
    if (edge.from == edge.to) {
      self_loops_.count(e);
      return Problem<D>::kUnused;
    }
    return add({problem_.pose_of(edge.from), problem_.pose_of(edge.to), edge.measurement, 0, 0,
                source, edge.certain},
               edge.information, e);
  }

  void add_alternatives() {
    for (const auto& [e, others] : source_.alternatives()) {
      if (options_.method != Method::kAuto) {
        unheeded_.count(e);
        continue;
      }
      std::vector<int>& numbers = problem_.alternatives[e] = {problem_.measurement_of_edge[e]};
      for (const Edge<D>& other : others) numbers.push_back(add_edge(other, e, Source::kClosure));
    }
  }

  [[nodiscard]] Measurement<D> from_world(Key key, Pose<D> pose, bool certain) const {
    pose.translation -= problem_.world_origin;
    return {0, problem_.pose_of(key), pose, 0, 0, Source::kPrior, certain};
  }

  void add_fixed_poses() {
    if (source_.fixed_poses().empty()) return;
    double translation = 0;
    double rotation = 0;
    for (const Measurement<D>& edge : problem_.graph.edges) {
      translation = std::max(translation, edge.translation_weight);
      rotation = std::max(rotation, edge.rotation_weight);
    }
    // One fixed pose alone only chooses the frame, and any weight holds it.
    const bool contested = source_.fixed_poses().size() + source_.priors().size() > 1;
    Twist<D> weights = Twist<D>::Constant(rotation > 0 ? rotation : 1);
    weights.template head<D>().setConstant(translation > 0 ? translation : 1);
    if (contested) weights *= kFixedPoseStiffness;
    for (const auto& [key, pose] : source_.fixed_poses()) {
      Measurement<D> hold = from_world(key, pose, true);
      hold.hold = true;
      add(hold, weights.cwiseAbs2().asDiagonal(), {});
    }
  }

  int add(Measurement<D> measurement, const Information<D>& information,
          std::optional<std::size_t> edge) {
    if (last_information_ != information) {  // most files repeat one matrix
      noise_ = edge_noise<D>(information, options_);
      last_information_ = information;
    }
    if (noise_.fault == InformationFault::kSingular) singular_.count(edge);
    if (noise_.fault == InformationFault::kIndefinite) indefinite_.count(edge);
    if (!noise_.kind) {
      empty_.count(edge);
      return Problem<D>::kUnused;
    }
    measurement.kind = *noise_.kind;
    if (!measurement.measures_rotation() && edge) no_rotation_.count(edge);
    if (!measurement.measures_translation()) {
      if (edge && !options_.rotations_only) no_translation_.count(edge);
      measurement.pose.translation.setZero();
    }
    measurement.rotation_weight = noise_.rotation_weight;
    measurement.translation_weight = noise_.translation_weight;
    problem_.graph.edges.push_back(measurement);
    problem_.graph.whiteners.push_back(noise_.whitener);
    return static_cast<int>(problem_.graph.size()) - 1;
  }

  const PoseGraph<D>& source_;
  const Options& options_;
  Problem<D> problem_;
  std::vector<bool> odometry_;
  Information<D> last_information_ = Information<D>::Zero();
  EdgeNoise<D> noise_;

  WarningTally self_loops_{"self loops", "they bear on no pose"};
  WarningTally empty_{"measurements with no usable information", "they bear on no pose"};
  WarningTally singular_{"singular information matrices",
                         "directions without information get a millionth of the rest"};
  WarningTally indefinite_{"indefinite information matrices",
                           "only the magnitudes of their diagonals are used"};
  WarningTally no_rotation_{"edges with zero information on rotation",
                            "only their translations are used"};
  WarningTally no_translation_{"edges with zero information on translation",
                               "only their rotations are used"};
  WarningTally unheeded_{"edges with alternatives",
                         "only the default method chooses; this one takes the first or heaviest"};
};

}  // namespace

template <int D>
int Problem<D>::pose_of(Key key) const {
  const Key offset = key - keys.front();  // right at once if the keys have no gaps
  const auto position = offset < keys.size() && keys[offset] == key
                            ? static_cast<Index>(offset)
                            : std::lower_bound(keys.begin(), keys.end(), key) - keys.begin();
  return static_cast<int>(position) + first_keyed_pose();
}

template <int D>
Problem<D> make_problem(const PoseGraph<D>& graph, const Options& options) {
  check_options(options, D);
  return ProblemBuilder<D>(graph, options).build();
}

template struct Problem<2>;
template struct Problem<3>;
template Problem<2> make_problem(const PoseGraph2&, const Options&);
template Problem<3> make_problem(const PoseGraph3&, const Options&);

}  // namespace certipose::internal
