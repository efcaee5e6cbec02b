#include "src/simulation/sensors.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "src/simulation/scene.h"

namespace certipose::internal {
namespace {

// How far a pose sees: two steps of the walk, or a quarter of the paper's square.
double sensor_range(const SimulationOptions& options) {
  return options.topology == Topology::kManhattan ? 2 : 25;
}

template <int D>
class Survey {
 public:
  Survey(const SimulationOptions& options, SimulationRandom& random, Simulation<D>& simulation)
      : options_(options),
        random_(random),
        simulation_(simulation),
        range_(sensor_range(options)) {}

  void run() {
    for (const auto& pose : simulation_.truth) {
      cells_[cell_of(pose.second.translation)].push_back(poses_.size());
      poses_.push_back(&pose);
    }
    while (points_.size() < options_.points + options_.beacons) place_point();
    mistake_points();
    std::stable_sort(views_.begin(), views_.end(),
                     [](const View& a, const View& b) { return a.pose < b.pose; });
    for (std::size_t p = 0; p < points_.size(); ++p) {
      simulation_.true_points[key_of(p)] = points_[p];
    }
    for (const View& view : views_) measure(view);
  }

 private:
  using Cell = std::array<long long, 2>;

  struct View {
    std::size_t pose;
    std::size_t seen;
    std::size_t named;
  };

  [[nodiscard]] Key key_of(std::size_t point) const { return poses_.back()->first + 1 + point; }

  [[nodiscard]] Cell cell_of(const Matrix<D, 1>& position) const {
    return {std::llround(position[0] / range_), std::llround(position[1] / range_)};
  }

  // Within range of some pose, so that every point is seen.
  void place_point() {
    const std::size_t point = points_.size();
    Matrix<D, 1> position = poses_[random_.below(poses_.size())]->second.translation;
    position += random_.uniform_vector<D>(-range_ / 2, range_ / 2);
    points_.push_back(position);
    if (point >= options_.points) {
      for (std::size_t pose = 0; pose < poses_.size(); ++pose)
        views_.push_back({pose, point, point});
    } else {
      for (const std::size_t pose : poses_near(position)) views_.push_back({pose, point, point});
    }
  }

  std::vector<std::size_t> poses_near(const Matrix<D, 1>& position) {
    std::vector<std::size_t> near;
    const Cell centre = cell_of(position);
    for (int k = 0; k < 9; ++k) {
      for (const std::size_t pose : cells_[{centre[0] + k / 3 - 1, centre[1] + k % 3 - 1}]) {
        if ((poses_[pose]->second.translation - position).norm() <= range_) near.push_back(pose);
      }
    }
    std::sort(near.begin(), near.end());
    return near;
  }

  // Cuts each point's views into runs, and mistakes runs drawn at random.
  void mistake_points() {
    std::vector<std::pair<std::size_t, std::size_t>> runs;  // first view and length
    for (std::size_t v = 0; v < views_.size(); ++v) {
      if (v == 0 || views_[v].seen != views_[v - 1].seen ||
          runs.back().second == options_.false_sighting_run) {
        runs.emplace_back(v, 0);
      }
      ++runs.back().second;
    }
    auto left = static_cast<std::size_t>(
        std::llround(options_.false_sighting_share * static_cast<double>(views_.size())));
    for (std::size_t k = 0; left > 0; ++k) {
      std::swap(runs[k], runs[k + random_.below(runs.size() - k)]);
      const auto [first, length] = runs[k];
      const std::size_t wrong = distant_point(views_[first].seen);
      for (std::size_t v = first; v < first + length && left > 0; ++v, --left) {
        views_[v].named = wrong;
      }
    }
  }

  std::size_t distant_point(std::size_t point) {
    for (int attempt = 0; attempt < 10'000; ++attempt) {
      const std::size_t other = random_.below(points_.size());
      if ((points_[other] - points_[point]).norm() > range_) return other;
    }
    throw InputError("the points are too few, or too close together, for false sightings");
  }

  void measure(const View& view) {
    const auto& [key, pose] = *poses_[view.pose];
    Sighting<D> sighting{key, key_of(view.named)};
    sighting.position = pose.between({Matrix<D, D>::Identity(), points_[view.seen]}).translation;
    sighting.position += random_.gaussian_vector<D>(options_.translation_noise);
    sighting.information *= std::pow(1 / stated_translation_noise(options_), 2);
    simulation_.graph.add_sighting(sighting);
    simulation_.is_false_sighting.push_back(view.named != view.seen);
  }

  const SimulationOptions& options_;
  SimulationRandom& random_;
  Simulation<D>& simulation_;
  double range_;
  std::vector<const std::pair<const Key, Pose<D>>*> poses_;
  std::map<Cell, std::vector<std::size_t>> cells_;  // the poses over each square of side `range_`
  std::vector<Matrix<D, 1>> points_;
  std::vector<View> views_;
};

}  // namespace

template <int D>
void add_sightings(const SimulationOptions& options, SimulationRandom& random,
                   Simulation<D>& simulation) {
  if (options.points + options.beacons > 0) Survey<D>(options, random, simulation).run();
}

template <int D>
void add_directions(const SimulationOptions& options, SimulationRandom& random,
                    Simulation<D>& simulation) {
  std::vector<Matrix<D, 1>> known;
  if (options.gravity) known.emplace_back(-Matrix<D, 1>::Unit(D - 1));
  if (options.compass) known.emplace_back(Matrix<D, 1>::Unit(0));
  for (const auto& [key, pose] : simulation.truth) {
    for (const Matrix<D, 1>& world : known) {
      const bool is_false = random.uniform() < options.false_direction_share;
      const Matrix<D, D> rotation =
          is_false ? random.rotation<D>()
                   : random.perturbed(pose, 0, options.rotation_noise).rotation;
      Direction<D> direction{key, world, rotation.transpose() * world};
      direction.information *= std::pow(1 / stated_rotation_noise(options), 2);
      simulation.graph.add_direction(direction);
      simulation.is_false_direction.push_back(is_false);
    }
  }
}

template void add_sightings(const SimulationOptions&, SimulationRandom&, Simulation<2>&);
template void add_sightings(const SimulationOptions&, SimulationRandom&, Simulation<3>&);
template void add_directions(const SimulationOptions&, SimulationRandom&, Simulation<2>&);
template void add_directions(const SimulationOptions&, SimulationRandom&, Simulation<3>&);

}  // namespace certipose::internal
