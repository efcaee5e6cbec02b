// What a graph shows of its measurements before there is any map.
#pragma once

#include <utility>
#include <vector>

#include "solvers/problem/map_weights.h"
#include "solvers/problem/run_control.h"
#include "solvers/selection/model/model.h"
#include "src/sparse/slice.h"

namespace certipose::internal {

struct Role {
  /// Measurements beside one another that agree form a family. A front end that is fooled once is
  /// fooled for several poses on end, so a family is true or false by one cause.
  int family = 0;
  float step_log_odds = 0;  ///< of a step of odometry, before the map has had its say
  float noise_share = 1;    ///< of that which its group has
  std::uint8_t group = 0;
  std::uint8_t rate = 0;  ///< which of the group's base rates its family has
  Axes axes = 0;
  bool places = false;    ///< it alone says where its far end lies
  bool reversed = false;  ///< against the others of its family
  bool at_rest = false;   ///< the robot stands still between its ends, which says nothing of its
                          ///< noise in motion
  /// A step that stands out or may break a cycle, or a lone measurement that a family contradicts.
  bool suspect = false;
  /// It repeats other measurements to the last digit, so it is no evidence and shares their fate.
  bool derived = false;
};

/// The members of each family, in the order of the odometry.
class Families {
 public:
  Families() = default;
  /// Any numbers below the count of measurements may name the families. They are made to run from
  /// 0.
  explicit Families(std::vector<Role>& roles);

  [[nodiscard]] int size() const { return static_cast<int>(starts_.size()) - 1; }
  [[nodiscard]] Slice<int> operator[](Index family) const {
    return {members_.data() + starts_[family], members_.data() + starts_[family + 1]};
  }

 private:
  std::vector<int> starts_;
  std::vector<int> members_;
};

struct Survey {
  std::vector<Role> roles;
  Families families;
  std::vector<std::pair<int, int>> derivations;  ///< a derived measurement, and one that it repeats
  /// Of each pose along the odometry. Poses on different pieces of it are far apart.
  std::vector<std::int64_t> places;
  std::vector<int> sites;  ///< the poses, less those at which a robot stays on
  double length = 1;       ///< of a typical measurement
  double extent = 1;       ///< of the map, roughly
  /// No closure outside the large families misses the odometry by much more than those do.
  bool looks_sound = true;
  /// Three in four of those miss it by this many times their variance, which must then be drift.
  double least_drift = 1;
};

/// The factors on a measurement's stated deviations.
DeviationFactors noise_of(const Model& model, const Role& role);

/// Names the group of a measurement whose ends have these places. Other axes mean another sensor.
template <int D>
int group_key(const Measurement<D>& edge, Axes axes, std::int64_t from, std::int64_t to);

/// Also fills the model with its groups, and with the noise that short cycles show. Where `earlier`
/// is given, groups start from what that learnt instead.
template <int D>
Survey survey_graph(const InformedGraph<D>& graph, const Model* earlier, Model& model,
                    RunControl& run);

}  // namespace certipose::internal
