#include "src/pipeline/problem.h"

#include <algorithm>
#include <numeric>

#include "certipose/error.h"
#include "src/graph/odometry.h"
#include "src/pipeline/edge_noise.h"
#include "src/pipeline/option_checks.h"
#include "src/pipeline/warning_tally.h"
#include "src/sparse/counting_sort.h"

namespace certipose::internal {
namespace {

// Indices into the factor's rows are 32 bits wide.
constexpr std::size_t kMostMeasurements = 200'000'000;

// A fixed pose's weights over the largest of the graph: stiff, yet within the reach of the proof.
constexpr double kFixedPoseStiffness = 30;

// The number of keys if it is not among them.
std::size_t position_among(const std::vector<Key>& keys, Key key) {
  if (keys.empty() || key > keys.back()) return keys.size();
  const Key offset = key - keys.front();  // right at once if the keys have no gaps
  if (offset < keys.size() && keys[offset] == key) return offset;
  const auto found = std::lower_bound(keys.begin(), keys.end(), key);
  return *found == key ? found - keys.begin() : keys.size();
}

template <int D>
Vector<D> centre_of_priors(const PoseGraph<D>& graph) {
  Vector<D> centre = Vector<D>::Zero();
  for (int axis = 0; axis < D; ++axis) {
    std::vector<double> values;
    for (const auto& fixed : graph.fixed_poses()) values.push_back(fixed.second.translation[axis]);
    for (const Prior<D>& prior : graph.priors()) {
      const bool in_world_axes = prior.measurement.rotation.isIdentity(0);
      if (in_world_axes ? prior.information(axis, axis) != 0
                        : !prior.information.template topRows<D>().isZero(0))
        values.push_back(prior.measurement.translation[axis]);
    }
    if (values.empty()) continue;
    const auto median = values.begin() + static_cast<Index>(values.size() / 2);
    std::nth_element(values.begin(), median, values.end());
    centre[axis] = *median;
  }
  return centre;
}

// Planar back ends that write 3D records state next to no information on height, roll and pitch. As
// stated, the cheapest map would fold out of its plane.
bool is_planar(const PoseGraph3& graph) {
  constexpr double kPlaceholderShare = 1e-5;
  const auto lies_flat = [](const Pose3& pose) {
    return pose.translation.z() == 0 && pose.rotation.col(2).head<2>().isZero(0) &&
           pose.rotation(2, 2) > 0;
  };
  const auto all_flat = [&](const auto& items) {
    return std::all_of(items.begin(), items.end(), [&](const auto& item) {
      const ChiSquaredTerm<3> term = statement_of(item).term;
      return lies_flat(term.measured) && term.lever.z() == 0;
    });
  };
  if (!all_flat(graph.edges()) || !all_flat(graph.priors()) || !all_flat(graph.sightings()) ||
      !graph.directions().empty() || !graph.ranges().empty())
    return false;
  for (const auto& others : graph.alternatives()) {
    if (!all_flat(others.second)) return false;
  }
  for (const auto& fixed : graph.fixed_poses()) {
    if (!lies_flat(fixed.second)) return false;
  }
  const auto placeholders =
      std::count_if(graph.edges().begin(), graph.edges().end(), [](const Edge<3>& edge) {
        const Twist<3> sizes = edge.information.diagonal();
        return sizes[2] < kPlaceholderShare * std::min(sizes[0], sizes[1]) &&
               std::max(sizes[3], sizes[4]) < sizes[5];
      });
  return 2 * static_cast<std::size_t>(placeholders) > graph.edges().size();
}

template <int D>
class ProblemBuilder {
 public:
  ProblemBuilder(const PoseGraph<D>& graph, const Options& options)
      : source_(graph), options_(options) {}

  Problem<D> build() {
    problem_.keys = source_.keys();
    problem_.range_calibration = options_.range_calibration.value_or(RangeCalibration());
    problem_.point_keys = source_.point_keys();
    odometry_ = odometry_flags(source_, problem_.keys, options_.method);
    problem_.has_world = !source_.priors().empty() || !source_.fixed_poses().empty() ||
                         !source_.directions().empty();
    if constexpr (D == 3) problem_.planar = options_.method == Method::kAuto && is_planar(source_);
    if (!options_.rotations_only) problem_.world_origin = centre_of_priors(source_);
    std::size_t measurements = source_.edges().size() + source_.fixed_poses().size();
    for_each_other_list(source_,
                        [&](int /*list*/, const auto& items) { measurements += items.size(); });
    for (const auto& others : source_.alternatives()) measurements += others.second.size();
    if (std::max(measurements, problem_.keys.size() + problem_.point_keys.size()) >
        kMostMeasurements) {
      throw InputError("the graph has more than 200,000,000 poses or measurements");
    }
    problem_.graph.points = static_cast<int>(problem_.point_keys.size());
    problem_.graph.poses = problem_.first_keyed_pose() + static_cast<int>(problem_.keys.size()) +
                           problem_.graph.points;
    problem_.graph.edges.reserve(measurements);
    problem_.graph.whiteners.reserve(measurements);

    add_edges();
    add_alternatives();
    for_each_other_list(
        source_, [&](int list, const auto& items) { problem_.numbers[list] = add_all(items); });
    add_fixed_poses();
    mark_what_ties();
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
  void add_edges() {
    const std::vector<Edge<D>>& edges = source_.edges();
    const Index poses = problem_.graph.poses;
    const std::vector<int> order = sorted_by(edges.size(), 2 * poses, [&](std::size_t e) {
      return problem_.pose_of(std::min(edges[e].from, edges[e].to)) + (odometry_[e] ? 0 : poses);
    });
    problem_.numbers[kEdgeList].resize(edges.size());
    for (std::size_t k = 0; k < order.size(); ++k) {
      constexpr std::size_t kEdgesAhead = 4;
      prefetch_object(edges[order[std::min(k + kEdgesAhead, order.size() - 1)]]);
      const int e = order[k];
      problem_.numbers[kEdgeList][e] =
          add_edge(edges[e], e, odometry_[e] ? Source::kOdometry : Source::kClosure);
    }
  }

  int add_edge(const Edge<D>& edge, std::size_t e, Source source) {
    if (edge.from == edge.to) {
      self_loops_.count(e);
      return Problem<D>::kUnused;
    }
    return add(statement_of(edge), source, e);
  }

  template <typename Items>
  std::vector<int> add_all(const Items& items) {
    const std::vector<int> order =
        sorted_by(items.size(), problem_.graph.poses, [&](std::size_t k) {
          const Statement<D> statement = statement_of(items[k]);
          return problem_.pose_of(statement.from.value_or(statement.to));
        });
    std::vector<int> numbers(items.size());
    for (const int k : order) {
      const Statement<D> statement = problem_.corrected(items[k]);
      numbers[k] = add(statement, statement.source, {});
    }
    return numbers;
  }

  // Where poses have no positions, a whole orientation is all there is to tie.
  void mark_what_ties() {
    const bool positions = problem_.graph.has_translations();
    for (Measurement<D>& edge : problem_.graph.edges) {
      edge.ties = edge.source != Source::kPrior || edge.measures_translation() ||
                  (!positions && edge.measures_rotation());
    }
  }

  void add_alternatives() {
    for (const auto& [e, others] : source_.alternatives()) {
      if (options_.method != Method::kAuto) {
        unheeded_.count(e);
        continue;
      }
      std::vector<int>& numbers = problem_.alternatives[e] = {problem_.numbers[kEdgeList][e]};
      for (const Edge<D>& other : others) numbers.push_back(add_edge(other, e, Source::kClosure));
      std::vector<int>& rivals = problem_.graph.alternatives.emplace_back();
      std::remove_copy(numbers.begin(), numbers.end(), std::back_inserter(rivals),
                       Problem<D>::kUnused);
    }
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
    const bool contested =
        source_.fixed_poses().size() + source_.priors().size() + source_.directions().size() > 1;
    Twist<D> weights = Twist<D>::Constant(rotation > 0 ? rotation : 1);
    weights.template head<D>().setConstant(translation > 0 ? translation : 1);
    if (contested) weights *= kFixedPoseStiffness;
    for (const auto& [key, pose] : source_.fixed_poses()) {
      const bool point = problem_.graph.is_point(problem_.pose_of(key));
      if (point && options_.rotations_only) continue;
      Statement<D> hold{{}, key, {pose}, true};
      for (int k = 0; k < (point ? D : kPoseDof<D>); ++k)
        hold.term.information(k, k) = weights[k] * weights[k];
      problem_.graph.edges[add(hold, Source::kPrior, {})].hold = true;
    }
  }

  int add(Statement<D> statement, Source source, std::optional<std::size_t> edge) {
    if (!statement.from) statement.term.measured.translation -= problem_.world_origin;
    if (last_stated_ != statement.term.information)  // most files repeat one matrix
      cost_ = CostInformation<D>(last_stated_ = statement.term.information, problem_.planar);
    statement.term.information = cost_.whole;
    const std::optional<Kind> kind = restate_for_solvers(statement.term, !statement.from);
    const ChiSquaredTerm<D>& term = statement.term;
    if (last_information_ != term.information || last_kind_ != kind) {
      noise_ = edge_noise<D>(term.information, kind, options_);
      last_information_ = term.information;
      last_kind_ = kind;
    }
    const InformationFault fault = std::max(cost_.fault, noise_.fault);
    if (fault == InformationFault::kSingular) singular_.count(edge);
    if (fault == InformationFault::kIndefinite) indefinite_.count(edge);
    if (!noise_.kind) {
      empty_.count(edge);
      return Problem<D>::kUnused;
    }
    Measurement<D> measurement{statement.from ? problem_.pose_of(*statement.from) : 0,
                               problem_.pose_of(statement.to),
                               term.measured,
                               0,
                               0,
                               source,
                               statement.certain};
    measurement.kind = *noise_.kind;
    measurement.distance = term.distance;
    if (!measurement.measures_rotation()) measurement.lever = term.lever;
    if (measurement.kind == Kind::kHorizontal) measurement.pose.translation[D - 1] = 0;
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
  Information<D> last_stated_ = Information<D>::Zero();
  CostInformation<D> cost_;
  Information<D> last_information_ = Information<D>::Zero();
  std::optional<Kind> last_kind_;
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
  std::size_t position = position_among(keys, key);
  if (position == keys.size()) position += position_among(point_keys, key);
  return static_cast<int>(position) + first_keyed_pose();
}

template <int D>
std::size_t Problem<D>::count(const EdgeFlags* kept) const {
  std::size_t sum = 0;
  for (const std::vector<int>& list : numbers) {
    for (const int e : list) sum += kept == nullptr || e == kUnused || (*kept)[e] != 0 ? 1 : 0;
  }
  return sum;
}

template <int D>
Problem<D> make_problem(const PoseGraph<D>& graph, const Options& options) {
  check_options(options, D);
  if (!graph.edge_scales().empty())
    throw InputError(
        "this takes a rigid graph: similarities have solve, certify_similarities and "
        "similarity_covariances");
  if (!graph.fixed_scales().empty()) throw InputError("a scale is fixed, but no edge measures one");
  return ProblemBuilder<D>(graph, options).build();
}

template struct Problem<2>;
template struct Problem<3>;
template Problem<2> make_problem(const PoseGraph2&, const Options&);
template Problem<3> make_problem(const PoseGraph3&, const Options&);

}  // namespace certipose::internal
