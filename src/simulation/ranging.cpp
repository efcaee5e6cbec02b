#include "src/simulation/ranging.h"

#include <algorithm>
#include <vector>

#include "src/simulation/scene.h"

namespace certipose::internal {
namespace {

// Beacons stand within this distance of the box around the poses, so never all in their plane.
constexpr double kBeaconMargin = 5;

// A blocked path is longer by so many deviations.
constexpr double kLeastDetour = 10;
constexpr double kMostDetour = 50;

template <int D>
class Radio {
 public:
  Radio(const SimulationOptions& options, SimulationRandom& random, Simulation<D>& simulation)
      : options_(options), random_(random), simulation_(simulation) {
    if (options.range_lever) std::copy_n(kAntenna.begin(), D, lever_.data());
  }

  void run() {
    place_beacons();
    std::vector<std::vector<Key>> tracks(options_.robots);
    std::size_t position = 0;
    for (const auto& [key, pose] : simulation_.truth) {
      const std::size_t robot = robot_of(position++, options_);
      for (const Key beacon : beacons_) measure(key, beacon, false);
      // Robots set out together, so their k-th poses are of one moment.
      const std::size_t moment = tracks[robot].size();
      for (std::size_t other = 0; options_.robot_ranges && other < robot; ++other) {
        if (moment < tracks[other].size()) measure(key, tracks[other][moment], true);
      }
      tracks[robot].push_back(key);
    }
  }

 private:
  void place_beacons() {
    Vector<D> low = simulation_.truth.begin()->second.translation;
    Vector<D> high = low;
    for (const auto& [key, pose] : simulation_.truth) {
      low = low.cwiseMin(pose.translation);
      high = high.cwiseMax(pose.translation);
    }
    low.array() -= kBeaconMargin;
    high.array() += kBeaconMargin;
    Key key = simulation_.truth.rbegin()->first + simulation_.true_points.size();
    while (beacons_.size() < options_.range_beacons) {
      beacons_.push_back(++key);
      simulation_.true_points[key] = low + random_.uniform_vector<D>(0, 1).cwiseProduct(high - low);
      simulation_.graph.add_point(key);
    }
  }

  [[nodiscard]] Vector<D> antenna(Key pose) const {
    return at_lever(simulation_.truth.at(pose), lever_).translation;
  }

  void measure(Key from, Key to, bool to_pose) {
    if (random_.uniform() >= options_.range_probability) return;
    const double stated =
        options_.range_noise > 0 ? options_.range_noise : SimulationOptions().range_noise;
    const Vector<D> target = to_pose ? antenna(to) : simulation_.true_points.at(to);
    double distance = options_.range_calibration.scale * (target - antenna(from)).norm() +
                      options_.range_calibration.offset + options_.range_noise * random_.gaussian();
    const bool is_false = random_.uniform() < options_.false_range_share;
    const double detour = kLeastDetour + (kMostDetour - kLeastDetour) * random_.uniform();
    if (is_false) distance += detour * stated;
    Range<D> range{from, to, std::max(distance, 0.0), 1 / (stated * stated), lever_};
    if (to_pose) range.to_lever = lever_;
    simulation_.graph.add_range(range);
    simulation_.is_false_range.push_back(is_false);
  }

  const SimulationOptions& options_;
  SimulationRandom& random_;
  Simulation<D>& simulation_;
  Vector<D> lever_ = Vector<D>::Zero();
  std::vector<Key> beacons_;
};

}  // namespace

template <int D>
void add_ranges(const SimulationOptions& options, SimulationRandom& random,
                Simulation<D>& simulation) {
  if (options.range_beacons > 0 || options.robot_ranges)
    Radio<D>(options, random, simulation).run();
}

template void add_ranges(const SimulationOptions&, SimulationRandom&, Simulation<2>&);
template void add_ranges(const SimulationOptions&, SimulationRandom&, Simulation<3>&);

}  // namespace certipose::internal
