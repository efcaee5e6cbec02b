#include <algorithm>
#include <cmath>
#include <utility>

#include "src/simulation/scene.h"
#include "src/simulation/street_walk.h"

namespace certipose::internal {
namespace {

constexpr int kFloors = 3;
constexpr std::size_t kRunLength = 5;

// True poses stray this far from the street, in length and angle, so that no two are alike.
constexpr double kSway = 0.1;

// Nearer than this, in steps and in length, two poses could truly see one another.
constexpr std::size_t kLeastFalseGap = 10;
constexpr double kLeastFalseDistance = 3;

constexpr std::size_t kPosesPerStop = 100;
constexpr std::size_t kStopLength = 20;

constexpr double kBias = 0.5;         // in deviations
constexpr double kRoughness = 5;      // likewise
constexpr double kCloudDistance = 3;  // in the cloud's radii

std::size_t rounded(double value) { return static_cast<std::size_t>(std::llround(value)); }

template <int D>
class TrajectoryBuilder {
 public:
  TrajectoryBuilder(const SimulationOptions& options, SimulationRandom& random)
      : options_(options), random_(random) {}

  Scene<D> build() {
    const std::size_t stops =
        has(options_, Habit::kStandingStill) ? options_.poses / kPosesPerStop : 0;
    walk_ = street_walk(options_.poses - stops * kStopLength, D == 2 ? 1 : kFloors, random_);
    place_poses(stops);
    add_true_closures();
    const std::size_t true_closures = scene_.links.size();
    add_odometry();
    add_false_closures(true_closures);
    return std::move(scene_);
  }

 private:
  using Link = typename Scene<D>::Link;

  Pose<D> pose_at(const WalkStep& step) {
    Pose<D> pose;
    pose.rotation = turn_about_vertical<D>(step.quarter_turns * kPi / 2);
    for (int axis = 0; axis < D; ++axis) pose.translation[axis] = step.site[axis];
    return random_.perturbed(pose, kSway, kSway);
  }

  void place_poses(std::size_t stops) {
    std::vector<std::size_t> counts(walk_.size(), 1);
    for (std::size_t k = 0; k < stops; ++k) counts[random_.below(walk_.size())] += kStopLength;
    for (std::size_t step = 0; step < walk_.size(); ++step) {
      arrival_.push_back(scene_.poses.size());
      scene_.poses.insert(scene_.poses.end(), counts[step], pose_at(walk_[step]));
      step_of_pose_.insert(step_of_pose_.end(), counts[step], step);
    }
  }

  // A robot that stands recognises the place where it arrived.
  void add_true_closures() {
    for (std::size_t i = 1; i < options_.poses; ++i) {
      const std::size_t step = step_of_pose_[i];
      if (i > arrival_[step] + 1) add_true_link(arrival_[step], i);
      if (const auto earlier = walk_[step].last_visit; earlier && i == arrival_[step]) {
        add_true_link(arrival_[*earlier], i);
      }
    }
  }

  void add_true_link(std::size_t from, std::size_t to) {
    const std::size_t start = step_of_pose_[from];
    const std::size_t end = step_of_pose_[to];
    if (start == end) return scene_.links.push_back({from, to, Pose<D>(), false, random_pivot()});
    Pose<D> motion = scene_.poses[from].between(scene_.poses[to]);
    const bool odometry = to == from + 1;
    if (odometry && has(options_, Habit::kBiasedOdometry)) {
      motion.translation += kBias * options_.translation_noise * motion.translation.normalized();
      motion.rotation *= turn_about_vertical<D>(kBias * options_.rotation_noise);
    }
    const bool rough = odometry && has(options_, Habit::kRoughTurns) &&
                       walk_[start].quarter_turns != walk_[end].quarter_turns;
    scene_.links.push_back(measured({from, to, motion, false}, rough ? kRoughness : 1));
  }

  // `link` with `factor` times the noise.
  Link measured(Link link, double factor) {
    // Student's t is a Gaussian over the root mean square of as many others as it has freedoms.
    if (has(options_, Habit::kHeavyTails)) factor *= 2 / random_.gaussian_vector<4>(1).norm();
    link.pivot = random_pivot();
    Pose<D>& pose = link.measurement;
    pose.translation += pose.rotation * link.pivot;
    pose = random_.perturbed(pose, factor * options_.translation_noise,
                             factor * options_.rotation_noise);
    pose.translation -= pose.rotation * link.pivot;
    return link;
  }

  // Matching a cloud of points errs about its centre, with deviations whose ratio is its radius.
  Vector<D> random_pivot() {
    if (!has(options_, Habit::kCoupledInformation)) return Vector<D>::Zero();
    const double radius = stated_translation_noise(options_) / stated_rotation_noise(options_);
    return kCloudDistance * radius * random_.rotation<D>().col(0);
  }

  // Only odometry with closures at both ends may be false: elsewhere nothing could expose it.
  void add_odometry() {
    std::vector<bool> closes_loop(options_.poses);
    for (const auto& link : scene_.links) closes_loop[link.from] = closes_loop[link.to] = true;
    std::vector<std::size_t> covered;
    for (std::size_t i = 1; i < options_.poses; ++i) {
      if (robot_of(i - 1, options_) != robot_of(i, options_)) continue;
      if (closes_loop[i - 1] && closes_loop[i]) covered.push_back(scene_.links.size());
      add_true_link(i - 1, i);
    }
    const std::size_t count =
        rounded(options_.false_odometry_share * static_cast<double>(covered.size()));
    for (std::size_t k = 0; k < count; ++k) {
      std::swap(covered[k], covered[k + random_.below(covered.size() - k)]);
      scene_.links[covered[k]].measurement.rotation = random_.rotation<D>();
      scene_.links[covered[k]].is_outlier = true;
    }
  }

  void add_false_closures(std::size_t true_closures) {
    const double odds = options_.outlier_share / (1 - options_.outlier_share);
    const std::size_t run = options_.false_closures == FalseClosures::kGrouped ? kRunLength : 1;
    for (std::size_t left = rounded(odds * static_cast<double>(true_closures)); left > 0;) {
      const std::size_t length = std::min(run, left);
      add_false_run(scene_.links[random_.below(true_closures)].measurement, length);
      left -= length;
    }
  }

  // Every closure of a run would be true if the later poses were moved by one rigid motion.
  void add_false_run(Pose<D> borrowed, std::size_t length) {
    if (options_.false_closures == FalseClosures::kRandom)
      borrowed.rotation = random_.rotation<D>();
    const auto [from, to] = distant_pair(length);
    scene_.links.push_back({from, to, borrowed, true, random_pivot()});
    const Pose<D> motion = scene_.poses[from] * borrowed * scene_.poses[to].inverse();
    for (std::size_t k = 1; k < length; ++k) {
      const Pose<D> exact = scene_.poses[from + k].between(motion * scene_.poses[to + k]);
      scene_.links.push_back(measured({from + k, to + k, exact, true}, 1));
    }
  }

  std::pair<std::size_t, std::size_t> distant_pair(std::size_t run_length) {
    for (int attempt = 0; attempt < 10'000; ++attempt) {
      const std::size_t first = random_.below(options_.poses - run_length + 1);
      const std::size_t second = random_.below(options_.poses - run_length + 1);
      const auto [from, to] = std::minmax(first, second);
      const Vector<D> offset = scene_.poses[to].translation - scene_.poses[from].translation;
      if (to - from >= kLeastFalseGap && offset.norm() >= kLeastFalseDistance) return {from, to};
    }
    throw InputError("the trajectory is too short for false closures");
  }

  const SimulationOptions& options_;
  SimulationRandom& random_;
  std::vector<WalkStep> walk_;
  std::vector<std::size_t> arrival_;  // for each step of the walk, its first pose
  std::vector<std::size_t> step_of_pose_;
  Scene<D> scene_;
};

}  // namespace

template <int D>
Scene<D> trajectory_graph(const SimulationOptions& options, SimulationRandom& random) {
  return TrajectoryBuilder<D>(options, random).build();
}

template Scene<2> trajectory_graph(const SimulationOptions&, SimulationRandom&);
template Scene<3> trajectory_graph(const SimulationOptions&, SimulationRandom&);

}  // namespace certipose::internal
