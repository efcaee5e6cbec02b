// The learnt noise and a few of the matrices suggest a reading, which costs next to nothing. Only
// then are the cycles asked whether their misses are likelier under it.
#include "src/pipeline/misread_information.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "src/geometry/small_cholesky.h"
#include "src/graph/odometry.h"
#include "src/pipeline/cycle_sample.h"

namespace certipose::internal {
namespace {

// A stated deviation is far off from this factor. The proportion of two is from the second.
constexpr double kFarOff = 10;
constexpr double kOutOfProportion = 3;

// A reading must raise the log likelihood by so much for each cycle, and in all. The cycles share
// edges, and so say less than their number.
constexpr double kLeastCycleGain = 0.4;
constexpr double kLeastTotalGain = 15;

// A swap must gain this share of what the best proportion of the stated blocks would.
constexpr double kExplainedShare = 0.8;

constexpr std::size_t kLeastCycles = 5;

// The matrix as a file has it, or back. g2o's rotation in 3D is half the angle.
template <int D>
Information<D> in_unit(Information<D> matrix, double unit) {
  if constexpr (D == 3) {
    matrix.template bottomRows<3>() *= unit;
    matrix.template rightCols<3>() *= unit;
  }
  return matrix;
}

// What was meant, if the writer put the rotation first.
template <int D>
Information<D> swapped(const Information<D>& stated) {
  const auto place = [](int k) { return (k + kRotationDof<D>) % kPoseDof<D>; };
  const Information<D> written = in_unit<D>(stated, 2);
  Information<D> meant;
  for (int i = 0; i < kPoseDof<D>; ++i) {
    for (int j = 0; j < kPoseDof<D>; ++j) meant(i, j) = written(place(i), place(j));
  }
  return in_unit<D>(meant, 0.5);
}

// As the solver does, it takes only the diagonal of a matrix that is not positive definite.
template <int D>
Covariance<D> inverse_or_diagonal(const Information<D>& matrix) {
  const Information<D> root = upper_inverse(upper_root(matrix));
  if (root.allFinite()) return root * root.transpose();
  return matrix.diagonal().cwiseAbs().cwiseInverse().asDiagonal();
}

// What was meant, if the writer gave a covariance.
template <int D>
Information<D> inverted(const Information<D>& stated) {
  return inverse_or_diagonal<D>(in_unit<D>(stated, 2));
}

// Planar matrices often leave the heading apart from x and y, which they couple or treat alike.
bool leaves_first_apart(const Information<2>& m) {
  return m(0, 1) == 0 && m(0, 2) == 0 &&
         (m(1, 2) != 0 || (m(1, 1) == m(2, 2) && m(0, 0) != m(1, 1)));
}

// The logarithms of the learnt deviations over those of a reading, for translation and rotation.
using Misfit = std::array<double, 2>;

template <int D>
class Groups {
 public:
  Groups(const PoseGraph<D>& graph, const Summary& result) {
    constexpr std::size_t kSampled = 64;
    const std::vector<Edge<D>>& edges = graph.edges();
    const std::size_t stride = (edges.size() / kSampled) | 1;
    for (std::size_t e = 0; e < edges.size(); e += stride)
      sampled_[is_odometry(edges[e], result.keys) ? 0 : 1].push_back(&edges[e].information);
    const NoiseScale& noise = *result.noise_scale;
    factors_ = {{{noise.odometry_translation, noise.odometry_rotation},
                 {noise.closure_translation, noise.closure_rotation}}};
  }

  /// The mean over odometry and closures of a `measure` of the misfit under a reading.
  template <typename Reading, typename Measure>
  [[nodiscard]] double mean(const Reading& reading, const Measure& measure) const {
    double sum = 0;
    int groups = 0;
    for (const int group : {0, 1}) {
      if (sampled_[group].empty()) continue;
      Misfit misfit{std::log(factors_[group][0]), std::log(factors_[group][1])};
      const double share = 0.5 / static_cast<double>(sampled_[group].size());
      for (const Information<D>* stated : sampled_[group]) {
        const Information<D> read = reading(*stated);
        misfit[0] +=
            share * std::log(translation_variance<D>(*stated) / translation_variance<D>(read));
        misfit[1] += share * std::log(rotation_variance<D>(*stated) / rotation_variance<D>(read));
      }
      sum += measure(misfit);
      ++groups;
    }
    return sum / groups;
  }

  [[nodiscard]] bool mostly_leave_first_apart() const {
    int lead = 0;
    if constexpr (D == 2) {
      for (const auto& group : sampled_) {
        for (const Information<D>* stated : group) lead += leaves_first_apart(*stated) ? 1 : -1;
      }
    }
    return lead > 0;
  }

 private:
  std::array<std::vector<const Information<D>*>, 2> sampled_;
  std::array<std::array<double, 2>, 2> factors_{};
};

// The likelihood of the cycles' misses under Student's t, at the best common factor on the noise.
template <int D>
class CycleLikelihood {
 public:
  struct Fit {
    double log_likelihood;  ///< for each cycle
    double log_factor;      ///< on the deviations
  };

  CycleLikelihood(const PoseGraph<D>& graph, const Summary& result)
      : graph_(graph),
        sample_(graph, result.keys, odometry_flags(graph, result.keys, Method::kAuto),
                result.edges) {
    for (const int e : sample_.edges()) motions_.push_back(graph.edges()[e].measurement);
    misses_ = sample_.unweighted_misses(motions_);
    // A planar graph in 3D never misses in three coordinates, which then say nothing of its noise.
    for (const Twist<D>& miss : misses_)
      is_seen_ =
          is_seen_.cwiseMax((miss.cwiseAbs().array() > kExact).template cast<double>().matrix());
  }

  [[nodiscard]] std::size_t count() const {
    return std::count_if(misses_.begin(), misses_.end(),
                         [](const Twist<D>& miss) { return miss.norm() > kExact; });
  }

  /// `proportion` multiplies the deviations of the rotation alone.
  template <typename Reading>
  [[nodiscard]] Fit under(const Reading& reading, double proportion = 1) const {
    std::vector<Covariance<D>> noise;
    for (const int e : sample_.edges()) {
      Covariance<D>& covariance =
          noise.emplace_back(inverse_or_diagonal<D>(reading(graph_.edges()[e].information)));
      covariance.template bottomRows<kRotationDof<D>>() *= proportion;
      covariance.template rightCols<kRotationDof<D>>() *= proportion;
    }
    const std::vector<Covariance<D>> covariances = sample_.covariances(motions_, noise);
    std::vector<double> squares;
    double log_volume = 0;
    for (std::size_t c = 0; c < misses_.size(); ++c) {
      if (!(misses_[c].norm() > kExact)) continue;
      Covariance<D> seen = covariances[c].cwiseProduct(is_seen_ * is_seen_.transpose());
      seen.diagonal() += Twist<D>::Ones() - is_seen_;
      const Covariance<D> root = upper_root(seen);
      log_volume += root.diagonal().array().log().sum();
      squares.push_back(upper_solve<true>(root, misses_[c]).squaredNorm());
    }
    return best_fit(squares, log_volume);
  }

  /// The log likelihood at the best proportion: uphill in steps, and then to a parabola's top.
  template <typename Reading>
  [[nodiscard]] double in_any_proportion(const Reading& reading) const {
    constexpr int kMostTrials = 10;
    const auto at = [&](int step) {
      return under(reading, std::pow(kOutOfProportion, step)).log_likelihood;
    };
    double behind = at(-1);
    double here = at(0);
    double ahead = at(1);
    const int way = ahead > behind ? 1 : -1;
    if (way < 0) std::swap(behind, ahead);
    for (int step = 2; ahead > here; ++step) {
      if (step > kMostTrials) return ahead;
      behind = std::exchange(here, std::exchange(ahead, at(way * step)));
    }
    const double bend = 2 * here - behind - ahead;
    return here + (bend > 0 ? std::pow(ahead - behind, 2) / (8 * bend) : 0);
  }

 private:
  static constexpr double kExact = 1e-9;

  // Expectation maximisation of the variance, from the median.
  [[nodiscard]] Fit best_fit(std::vector<double> squares, double log_volume) const {
    constexpr double kTails = 3;
    const double size = is_seen_.sum();
    const auto cycles = static_cast<double>(squares.size());
    if (!std::isfinite(log_volume)) return {std::numeric_limits<double>::quiet_NaN(), 0};
    const auto median = squares.begin() + static_cast<std::ptrdiff_t>(squares.size() / 2);
    std::nth_element(squares.begin(), median, squares.end());
    double variance = *median / size;
    for (int round = 0; round < 10; ++round) {
      double sum = 0;
      for (const double square : squares)
        sum += (kTails + size) * square / (kTails + square / variance);
      variance = sum / (cycles * size);
    }
    double cost = log_volume + cycles * size * std::log(variance) / 2;
    for (const double square : squares)
      cost += (kTails + size) / 2 * std::log1p(square / (kTails * variance));
    return {-cost / cycles, std::log(variance) / 2};
  }

  const PoseGraph<D>& graph_;
  CycleSample<D> sample_;
  std::vector<Pose<D>> motions_;
  std::vector<Twist<D>> misses_;
  Twist<D> is_seen_ = Twist<D>::Zero();
};

template <int D>
Information<D> as_stated(const Information<D>& stated) {
  return stated;
}

template <int D>
bool suggests_covariances(const Groups<D>& groups) {
  const auto size = [](const Misfit& m) { return (std::abs(m[0]) + std::abs(m[1])) / 2; };
  const double stated = groups.mean(as_stated<D>, size);
  return stated > std::log(kFarOff) && stated - groups.mean(inverted<D>, size) > std::log(kFarOff);
}

template <int D>
bool suggests_swap(const Groups<D>& groups) {
  const auto proportion = [](const Misfit& m) { return std::abs(m[0] - m[1]); };
  return groups.mostly_leave_first_apart() ||
         groups.mean(as_stated<D>, proportion) - groups.mean(swapped<D>, proportion) >
             std::log(kOutOfProportion);
}

// The inverse must halve the logarithm by which the stated noise is off.
template <int D>
bool shows_covariances(const CycleLikelihood<D>& cycles) {
  return 2 * std::abs(cycles.under(inverted<D>).log_factor) <
         std::abs(cycles.under(as_stated<D>).log_factor);
}

// Many writers misstate the proportion of the blocks, and a swap may help by chance. So it must
// mend nearly all of that and state about the right size, or else fit better than the stated
// matrices do in any proportion.
template <int D>
bool shows_swap(const CycleLikelihood<D>& cycles) {
  const double least =
      std::max(kLeastCycleGain, kLeastTotalGain / static_cast<double>(cycles.count()));
  const double stated = cycles.under(as_stated<D>).log_likelihood;
  const double best_stated = cycles.in_any_proportion(as_stated<D>);
  const auto mends = [&](double proportion) {
    const auto fit = cycles.under(swapped<D>, proportion);
    return fit.log_likelihood - stated >
               std::max(least, kExplainedShare * (best_stated - stated)) &&
           std::abs(fit.log_factor + std::log(proportion) / 2) < std::log(kFarOff);
  };
  // The swap may have been of a matrix over whole angles, which makes both blocks differ by 2.
  return mends(1) || (D == 3 && mends(0.25)) ||
         cycles.in_any_proportion(swapped<D>) - best_stated > least;
}

}  // namespace

template <int D>
std::optional<Doubt> misread_information(const PoseGraph<D>& graph, const Summary& result) {
  if (graph.edges().empty()) return std::nullopt;
  const Groups<D> groups(graph, result);
  const bool covariances = suggests_covariances(groups);
  const bool swap = suggests_swap(groups);
  if (!covariances && !swap) return std::nullopt;
  const CycleLikelihood<D> cycles(graph, result);
  if (cycles.count() < kLeastCycles) return std::nullopt;
  if (covariances && shows_covariances(cycles)) {
    return Doubt{
        DoubtCause::kMistake,
        "the edges state their noise well if each matrix is a covariance, and not information",
        "write the inverse of each covariance",
        {}};
  }
  if (!swap || !shows_swap(cycles)) return std::nullopt;
  return Doubt{DoubtCause::kMistake,
               "the edges state their noise better with the information on rotation and on "
               "translation swapped",
               "write the translation's block first",
               {}};
}

template std::optional<Doubt> misread_information(const PoseGraph2&, const Summary&);
template std::optional<Doubt> misread_information(const PoseGraph3&, const Summary&);

}  // namespace certipose::internal
