#include "src/simulation/habits.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace certipose::internal {
namespace {

constexpr Key kKeysBetweenRobots = 1'000'000;
constexpr std::size_t kMostFramesBetweenKeyframes = 10;
constexpr Key kFirstNanosecond = 1'700'000'000'000'000'000;
constexpr Key kNanosecondsPerFrame = 100'000'000;

constexpr double kSlipShare = 0.15;
constexpr std::size_t kComposedSteps = 3;
constexpr double kMisstatement = 5;

constexpr double kJumpDeviations = 200;
constexpr double kJumpAngle = 0.5;

constexpr std::size_t kPosesPerFix = 5;
constexpr double kGpsDeviations = 5;  // of an edge's
constexpr std::size_t kFixesPerReflection = 5;
constexpr std::size_t kRunsPerReflection = 8;

template <int D>
class FrontEnd {
 public:
  FrontEnd(const SimulationOptions& options, SimulationRandom& random, Scene<D>& scene)
      : options_(options), random_(random), scene_(scene) {}

  // Faults come first, so that the edges derived from a false one are false too.
  void run() {
    if (has(options_, Habit::kNoClosures)) drop_closures();
    if (has(options_, Habit::kSlips)) slip();
    if (has(options_, Habit::kOdometryJump)) jump();
    if (has(options_, Habit::kMisstatedInformation)) misstate();
    if (has(options_, Habit::kRepeatedClosures)) repeat_closures();
    if (has(options_, Habit::kComposedEdges)) compose_odometry();
    if (has(options_, Habit::kGpsLever)) std::copy_n(kAntenna.begin(), D, scene_.antenna.data());
    if (has(options_, Habit::kGps) || has(options_, Habit::kMultipath) ||
        has(options_, Habit::kGpsLever) || has(options_, Habit::kGpsNoHeight)) {
      add_fixes();
    }
    if (has(options_, Habit::kMultipath)) reflect_fixes();
  }

 private:
  using Link = typename Scene<D>::Link;

  static bool is_step(const Link& link) { return link.to == link.from + 1; }

  // From 20 to 100 deviations, evenly on a logarithmic scale.
  double near_miss(double deviation) { return deviation * 20 * std::pow(5, random_.uniform()); }

  Vector<D> level_direction() {
    Vector<D> direction = Vector<D>::Zero();
    direction.template head<2>() = random_.rotation<2>().col(0);
    return direction;
  }

  void drop_closures() {
    auto& links = scene_.links;
    links.erase(std::remove_if(links.begin(), links.end(), std::not_fn(is_step)), links.end());
  }

  // Along the heading, as between the like walls of a corridor.
  void slip() {
    for (Link& link : scene_.links) {
      if (is_step(link) || link.is_outlier || random_.uniform() >= kSlipShare) continue;
      const double sign = random_.below(2) == 0 ? 1 : -1;
      const double length = sign * near_miss(stated_translation_noise(options_));
      link.measurement.translation += length * link.measurement.rotation.col(0);
      link.is_outlier = true;
    }
  }

  void jump() {
    std::vector<Link*> steps;
    for (Link& link : scene_.links) {
      if (is_step(link)) steps.push_back(&link);
    }
    Link& link = *steps[steps.size() / 3 + random_.below((steps.size() + 2) / 3)];
    link.measurement.translation +=
        kJumpDeviations * stated_translation_noise(options_) * level_direction();
    link.measurement.rotation *= turn_about_vertical<D>(kJumpAngle);
    link.is_outlier = true;
  }

  void misstate() {
    for (Link& link : scene_.links) {
      link.stated_factor *= is_step(link) ? 1 / kMisstatement : kMisstatement;
    }
  }

  void repeat_closures() {
    for (std::size_t l = 0, count = scene_.links.size(); l < count; ++l) {
      if (!is_step(scene_.links[l])) scene_.links.push_back(scene_.links[l]);
    }
  }

  // Variances are added up as if the steps did not turn.
  void compose_odometry() {
    std::vector<std::optional<Link>> step_from(scene_.poses.size());
    for (const Link& link : scene_.links) {
      if (is_step(link)) step_from[link.from] = link;
    }
    for (const std::optional<Link>& first : step_from) {
      if (!first) continue;
      for (Link link = *first; link.to - link.from < kComposedSteps && step_from[link.to];) {
        const Link& next = *step_from[link.to];
        link.to = next.to;
        link.measurement = link.measurement * next.measurement;
        link.is_outlier = link.is_outlier || next.is_outlier;
        link.stated_factor = std::hypot(link.stated_factor, next.stated_factor);
        scene_.links.push_back(link);
      }
    }
  }

  void add_fixes() {
    const double stated = kGpsDeviations * stated_translation_noise(options_);
    for (std::size_t i = 0; i < scene_.poses.size(); i += kPosesPerFix) {
      const Vector<D> error =
          random_.gaussian_vector<D>(kGpsDeviations * options_.translation_noise);
      const Pose<D> antenna = scene_.poses[i] * Pose<D>{Matrix<D, D>::Identity(), scene_.antenna};
      scene_.fixes.push_back({i, antenna.translation + error, stated, false});
    }
  }

  // A reflection lasts for a run of fixes, and moves them alike. One run in every few has one.
  void reflect_fixes() {
    const std::size_t runs = scene_.fixes.size() / kFixesPerReflection;
    for (std::size_t first = 0; first + kRunsPerReflection <= runs; first += kRunsPerReflection) {
      const std::size_t run = first + random_.below(kRunsPerReflection);
      const double length = near_miss(scene_.fixes.front().deviation);
      const Vector<D> offset = length * level_direction();
      for (std::size_t k = 0; k < kFixesPerReflection; ++k) {
        auto& fix = scene_.fixes[run * kFixesPerReflection + k];
        fix.position += offset;
        fix.is_outlier = true;
      }
    }
  }

  const SimulationOptions& options_;
  SimulationRandom& random_;
  Scene<D>& scene_;
};

}  // namespace

template <int D>
void apply_habits(const SimulationOptions& options, SimulationRandom& random, Scene<D>& scene) {
  FrontEnd<D>(options, random, scene).run();
}

std::vector<Key> pose_keys(const SimulationOptions& options, SimulationRandom& random) {
  const bool gaps = has(options, Habit::kGappedIds);
  const bool timestamps = has(options, Habit::kTimestampIds);
  std::vector<Key> keys;
  keys.reserve(options.poses);
  for (Key frame = 0; keys.size() < options.poses;) {
    Key key = frame + kKeysBetweenRobots * robot_of(keys.size(), options);
    if (timestamps) {
      key = kFirstNanosecond + key * kNanosecondsPerFrame + random.below(kNanosecondsPerFrame / 10);
    }
    keys.push_back(key);
    frame += gaps ? 1 + random.below(kMostFramesBetweenKeyframes) : 1;
  }
  return keys;
}

template void apply_habits(const SimulationOptions&, SimulationRandom&, Scene<2>&);
template void apply_habits(const SimulationOptions&, SimulationRandom&, Scene<3>&);

}  // namespace certipose::internal
