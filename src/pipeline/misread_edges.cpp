#include "src/pipeline/misread_edges.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <limits>
#include <utility>

#include "src/geometry/small_cholesky.h"
#include "src/graph/euler_angles.h"
#include "src/graph/wording.h"
#include "src/pipeline/cycle_sample.h"

namespace certipose::internal {
namespace {

// A reading mends a cycle whose miss it divides by this, and breaks one whose miss it so
// multiplies. Chance does either as often as the other.
constexpr double kMending = 2;
constexpr std::size_t kLeastMended = 5;

// In stated deviations. A smaller miss is rounding, or says that the cycle is exact by
// construction.
constexpr double kLeastMiss = 1e-3;

// A reading must divide the typical miss by this to win over a likelier one. The stated reading is
// the likeliest, then those that leave the odometry alone or treat all edges alike, then the rest.
constexpr double kHandicap = 1.5;

enum class Scope { kClosures, kOdometry, kAll };

template <int D>
class Readings {
 public:
  Readings(const PoseGraph<D>& graph, const std::vector<Key>& keys,
           const std::vector<bool>& odometry)
      : graph_(graph), odometry_(odometry), sample_(graph, keys, odometry) {
    stated_ = sizes(misses(Scope::kAll, [](int, const Pose<D>& motion) { return motion; }));
  }

  [[nodiscard]] bool is_empty() const { return stated_.empty(); }

  void try_inverses() {
    try_in_each_scope(" fit when inverted",
                      "write each as the pose `to` seen from `from`, or exchange its two ids",
                      [](int, const Pose<D>& motion) { return motion.inverse(); });
  }

  void try_quaternion_orders() {
    if constexpr (D == 3) {
      for (const int shift : {1, 3}) {
        try_in_each_scope(
            " fit with their quaternions in the other order",
            shift == 1 ? "write x y z w, with w last" : "build each from w x y z, with w first",
            [shift](int, const Pose3& motion) {
              const Eigen::Quaterniond read(motion.rotation);
              Eigen::Quaterniond meant;
              for (int k = 0; k < 4; ++k) meant.coeffs()[k] = read.coeffs()[(k + shift) % 4];
              return Pose3{meant.toRotationMatrix(), motion.translation};
            });
      }
    }
  }

  // Any reading that shrinks the angles closes the turns of every cycle. So degrees must also mend
  // some cycles that no turns at all would leave open.
  void try_degrees(const WrittenAngles& wide) {
    const Misses unturned = misses(Scope::kAll, [](int, const Pose<D>& motion) {
      return Pose<D>{Matrix<D, D>::Identity(), motion.translation};
    });
    const auto in_degrees = [&](int e, const Pose<D>& motion) {
      const auto position = static_cast<std::size_t>(e);
      const auto written = std::partition_point(
          wide.begin(), wide.end(), [&](const auto& entry) { return entry.first < position; });
      Matrix<3, 3> rotation = Matrix<3, 3>::Identity();
      rotation.topLeftCorner<D, D>() = motion.rotation;
      EulerAngles angles = written != wide.end() && written->first == position
                               ? written->second
                               : angles_of_rotation(rotation);
      for (double& angle : angles) angle *= kPi / 180;
      return Pose<D>{rotation_of_angles(angles).topLeftCorner<D, D>(), motion.translation};
    };
    try_in_each_scope(" fit with their angles taken as degrees", "convert the angles to radians",
                      in_degrees, sizes(unturned));
  }

  // Sensors are mostly mounted along the body's axes. The best of those frames starts a fit, which
  // is the calibration of hand and eye.
  void try_frames() {
    Pose<D> frame;
    double least = std::numeric_limits<double>::infinity();
    for (const Matrix<D, D>& rotation : axis_rotations()) {
      const double typical = typical_miss(sizes(misses_in({rotation})));
      if (typical < least) frame.rotation = rotation;
      least = std::min(least, typical);
    }
    consider_frame(frame, std::sqrt(kHandicap));  // the best of many
    // A free frame takes up the drift of any one loop, however many cycles run round it.
    frame = fitted(frame);
    const std::vector<double> read = sizes(misses_in(frame));
    std::vector<bool> mended(read.size());
    for (std::size_t c = 0; c < read.size(); ++c) mended[c] = kMending * read[c] < stated_[c];
    if (sample_.count_separate(mended) >= kLeastMended) consider_frame(frame, kHandicap);
  }

  [[nodiscard]] const std::optional<Doubt>& best() const { return best_; }

 private:
  using Misses = std::vector<Twist<D>>;

  template <typename Reading>
  [[nodiscard]] Misses misses(Scope scope, const Reading& reading) const {
    std::vector<Pose<D>> motions;
    motions.reserve(sample_.edges().size());
    for (const int e : sample_.edges()) {
      const Pose<D>& stated = graph_.edges()[e].measurement;
      motions.push_back(scope == Scope::kAll || odometry_[e] == (scope == Scope::kOdometry)
                            ? reading(e, stated)
                            : stated);
    }
    return sample_.misses(motions);
  }

  // If the closures are motions of a sensor at `frame` on the body.
  [[nodiscard]] Misses misses_in(const Pose<D>& frame) const {
    const Pose<D> back = frame.inverse();
    return misses(Scope::kClosures,
                  [&](int, const Pose<D>& motion) { return frame * motion * back; });
  }

  static std::vector<double> sizes(const Misses& misses) {
    std::vector<double> sizes;
    sizes.reserve(misses.size());
    for (const Twist<D>& miss : misses) sizes.push_back(miss.norm() + kLeastMiss);
    return sizes;
  }

  // The geometric mean, which false closures shift alike under every reading.
  static double typical_miss(const std::vector<double>& sizes) {
    double sum = 0;
    for (const double size : sizes) sum += std::log(size);
    return std::exp(sum / static_cast<double>(sizes.size()));
  }

  static std::size_t count_mended(const std::vector<double>& before,
                                  const std::vector<double>& after) {
    std::size_t count = 0;
    for (std::size_t c = 0; c < before.size(); ++c)
      count += kMending * after[c] < before[c] ? 1 : 0;
    return count;
  }

  // It must mend a quarter of the cycles, and ten for each that it breaks.
  void consider(const Misses& misses, double handicap, const std::string& claim,
                const std::string& advice) {
    const std::vector<double> read = sizes(misses);
    const std::size_t mended = count_mended(stated_, read);
    const std::size_t broken = count_mended(read, stated_);
    const double typical = handicap * typical_miss(read);
    if (4 * mended < read.size() || mended < 10 * broken + kLeastMended ||
        !(kHandicap * typical_miss(read) < typical_miss(stated_)) || !(typical < least_))
      return;
    least_ = typical;
    best_ = Doubt{DoubtCause::kMistake,
                  claim + ": that mends " + std::to_string(mended) + " of the " +
                      counted(read.size(), "loop") + " that were tried",
                  advice,
                  {}};
  }

  // If the misses of a `control` are given, the reading must mend some of those too.
  template <typename Reading>
  void try_in_each_scope(const char* claim, const char* advice, const Reading& reading,
                         const std::vector<double>& control = {}) {
    const auto attempt = [&](Scope scope, const std::string& subject) {
      const Misses read = misses(scope, reading);
      if (control.empty() || count_mended(control, sizes(read)) >= kLeastMended)
        consider(read, scope == Scope::kOdometry ? kHandicap : 1, subject + claim, advice);
    };
    attempt(Scope::kAll, "the edges");
    if (std::none_of(sample_.edges().begin(), sample_.edges().end(),
                     [&](int e) { return odometry_[e]; }))
      return;
    attempt(Scope::kClosures, "the closures");
    attempt(Scope::kOdometry, "the steps of odometry");
  }

  static std::vector<Matrix<D, D>> axis_rotations() {
    std::vector<Matrix<D, D>> rotations;
    for (int code = 0; code < (D == 2 ? 4 : 64); ++code) {
      const auto quarters = [code](int digit) { return (code >> (2 * digit) & 3) * kPi / 2; };
      const Matrix<3, 3> spatial =
          rotation_of_angles({quarters(2), quarters(1), quarters(0)}).array().round();
      const Matrix<D, D> rotation = spatial.topLeftCorner<D, D>();
      if (std::find(rotations.begin(), rotations.end(), rotation) == rotations.end())
        rotations.push_back(rotation);
    }
    return rotations;
  }

  // Gauss-Newton under a Cauchy kernel as wide as the lower quartile of the misses. The damping
  // leaves alone what the motion does not show, such as a sensor's height on level ground.
  [[nodiscard]] Pose<D> fitted(Pose<D> frame) const {
    constexpr int kIterations = 6;
    constexpr double kStep = 1e-6;
    constexpr double kDamping = 1e-6;
    constexpr double kLeastGain = 1.02;
    double last = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      const Misses here = misses_in(frame);
      const double typical = typical_miss(sizes(here));
      if (!(kLeastGain * typical < std::exchange(last, typical))) break;
      std::vector<TwistMap<D>> slopes(here.size());
      for (int k = 0; k < kPoseDof<D>; ++k) {
        const Misses there = misses_in(frame * pose_exp(Twist<D>(kStep * Twist<D>::Unit(k))));
        for (std::size_t c = 0; c < here.size(); ++c)
          slopes[c].col(k) = (there[c] - here[c]) / kStep;
      }
      std::vector<double> sorted = sizes(here);
      std::sort(sorted.begin(), sorted.end());
      TwistMap<D> normal = TwistMap<D>::Zero();
      Twist<D> gradient = Twist<D>::Zero();
      for (std::size_t c = 0; c < here.size(); ++c) {
        const double weight = 1 / (here[c].squaredNorm() + std::pow(sorted[sorted.size() / 4], 2));
        normal += weight * slopes[c].transpose() * slopes[c];
        gradient += weight * slopes[c].transpose() * here[c];
      }
      normal.diagonal().array() += kDamping * normal.trace();
      const TwistMap<D> root = upper_inverse(upper_root(normal));
      const Twist<D> step = -root * Twist<D>(root.transpose() * gradient);
      if (!step.allFinite()) break;
      frame = frame * pose_exp(step);
    }
    return frame;
  }

  template <int N>
  static std::string in_brackets(const Vector<N>& vector) {
    const double unit = std::pow(10, std::floor(std::log10(vector.cwiseAbs().maxCoeff())) - 2);
    std::string text;
    for (int k = 0; k < N; ++k)
      text += (k == 0 ? "(" : ", ") + rounded_text(std::round(vector[k] / unit) * unit + 0.0, 3);
    return text + ")";
  }

  void consider_frame(const Pose<D>& frame, double handicap) {
    const auto turn = rotation_log(frame.rotation);
    const double degrees = (D == 2 ? turn[0] : turn.norm()) * 180 / kPi;
    std::string claim = "the closures fit in the frame of a sensor that is turned by " +
                        rounded_text(std::round(10 * degrees) / 10 + 0.0, 4) + " degrees";
    if (std::abs(degrees) > 179.95)
      claim = "the closures fit in the frame of a sensor that is turned by half a turn";
    if (D == 3 && degrees >= 0.05)
      claim += " about " + in_brackets<kRotationDof<D>>(turn.normalized());
    if (!frame.translation.isZero(0)) claim += " and lies at " + in_brackets<D>(frame.translation);
    consider(misses_in(frame), handicap, claim,
             "with S for that sensor's pose on the body, write each closure Z as S Z S^-1");
  }

  const PoseGraph<D>& graph_;
  const std::vector<bool>& odometry_;
  CycleSample<D> sample_;
  std::vector<double> stated_;
  double least_ = std::numeric_limits<double>::infinity();
  std::optional<Doubt> best_;
};

// Long loops miss under any reading, but the numbers may speak for themselves. The difference of
// two headings in radians stays within a turn, even if it is not wrapped.
std::optional<Doubt> implausible_radians(const WrittenAngles& wide,
                                         const std::vector<bool>& odometry) {
  std::size_t steps = 0;
  for (const auto& [position, angles] : wide) {
    const double widest = std::max({std::abs(angles[0]), std::abs(angles[1]), std::abs(angles[2])});
    if (widest > 360) return std::nullopt;
    steps += odometry[position] && widest > 3 * kPi ? 1 : 0;
  }
  if (steps < kLeastMended) return std::nullopt;
  return Doubt{DoubtCause::kMistake,
               "the angles make sense only if taken as degrees: " + counted(steps, "step") +
                   " of odometry would each turn more than once",
               "convert the angles to radians",
               {}};
}

}  // namespace

template <int D>
std::optional<Doubt> misread_edges(const PoseGraph<D>& graph, const std::vector<Key>& keys,
                                   const std::vector<bool>& odometry,
                                   const WrittenAngles* wide_angles) {
  Readings<D> readings(graph, keys, odometry);
  if (!readings.is_empty())
    readings.try_degrees(wide_angles != nullptr ? *wide_angles : WrittenAngles());
  if (wide_angles != nullptr)
    return readings.best() ? readings.best() : implausible_radians(*wide_angles, odometry);
  if (readings.is_empty()) return std::nullopt;
  readings.try_inverses();
  readings.try_quaternion_orders();
  readings.try_frames();
  return readings.best();
}

template std::optional<Doubt> misread_edges(const PoseGraph2&, const std::vector<Key>&,
                                            const std::vector<bool>&, const WrittenAngles*);
template std::optional<Doubt> misread_edges(const PoseGraph3&, const std::vector<Key>&,
                                            const std::vector<bool>&, const WrittenAngles*);

}  // namespace certipose::internal
