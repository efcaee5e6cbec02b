#pragma once

#include <optional>

#include "solvers/least_squares/gauss_newton.h"
#include "solvers/problem/frames.h"
#include "solvers/selection/map/hypothesis.h"
#include "solvers/selection/map/weighing.h"
#include "solvers/selection/model/learning.h"

namespace certipose::internal {

/// False closures join random places, and so fill the factor. A fit of true measurements seldom
/// takes more multiplications than this for each.
inline constexpr double kUsualWork = 1e5;

/// The least-squares map of a hypothesis's kept measurements, with its uncertainty.
///
/// Twists here are in the map's frame, so that a measurement's error depends on the difference of
/// those at its ends. The uncertainty is held as samples x = H^-1 J^T n, for white noise n on the
/// kept measurements. They give the covariance of any prediction, and of any residual.
template <int D>
class FittedMap {
 public:
  static constexpr int kDof = kPoseDof<D>;
  static constexpr int kSamples = D == 2 ? 16 : 32;
  /// Of the last N coordinates of a twist. A map of rotations alone needs only theirs.
  template <int N>
  using SamplesOf = Eigen::Matrix<double, N, kSamples, Eigen::RowMajor | Eigen::DontAlign>;
  using Samples = SamplesOf<kDof>;

  /// Both must outlive this.
  FittedMap(const Inference<D>& inference, Hypothesis<D>& hypothesis);

  /// About how many multiplications it takes to fit and assess the map.
  [[nodiscard]] double work() const {
    return fit_.work() + 16.0 * kDof * kDof * kSamples * static_cast<double>(graph_.size());
  }

  /// Whether the factor has filled beyond so many multiplications, or is not attempted at all.
  [[nodiscard]] bool is_filled(double most_work) const {
    const BlockPattern& pattern = fit_.pattern();
    return pattern.is_expander() || !pattern.factor_fits(kDof) || work() > most_work;
  }

  /// Moves the hypothesis's poses to the optimum, once. False if a large map was stopped.
  [[nodiscard]] bool fit();

  /// For each pose, the lowest that shares its frame.
  [[nodiscard]] const std::vector<int>& roots() const { return frames_.roots; }
  [[nodiscard]] bool holds(int e) const { return term_of_[e] >= 0; }

  /// Whether the map predicts the measurement at all.
  [[nodiscard]] bool predicts(const Measurement<D>& edge) const {
    const std::vector<int>& roots = edge.ties ? frames_.roots : fit_.roots();
    return roots[edge.from] == roots[edge.to];
  }

  // The rest needs the fit.

  /// Sets the evidence of the hypothesis's assessment. That on certain measurements serves only to
  /// learn from.
  void assess(bool certain_too);
  /// What the residuals of the last assessment say of the noise.
  [[nodiscard]] VarianceEvidence variance_evidence() const;

  /// The normal matrix and the gradient of three more unknowns, with the poses eliminated.
  /// `slopes` gives the derivative of a measurement's error in them.
  [[nodiscard]] std::pair<Matrix<3, 3>, Vector<3>> regression(
      const std::function<Matrix<kDof, 3>(int)>& slopes) const;

  /// Of a measurement that the map does not hold, whose ends have this relative pose, with this
  /// covariance in the frame of its far end.
  [[nodiscard]] Evidence weigh(int e, const Pose<D>& relative, const TwistMap<D>& covariance) const;

  [[nodiscard]] const Samples& samples(Index pose) const { return samples_[pose]; }
  template <int N>
  [[nodiscard]] static Matrix<N, N> covariance(const SamplesOf<N>& samples) {
    Matrix<N, N> sums;
#pragma GCC unroll 2
    for (int column = 0; column < N; column += 3) {
#pragma GCC unroll 2
      for (int row = 0; row <= column; row += 3) {
        const Matrix<3, 3> block =
            block_product(&samples(row, 0), &samples(column, 0), Fixed<kSamples>());
#pragma GCC unroll 9
        for (int k = 0; k < 9; ++k)
          sums(row + k % 3, column + k / 3) = sums(column + k / 3, row + k % 3) =
              block(k) / kSamples;
      }
    }
    return sums;
  }
  /// Under the learnt noise, whatever the measurement's weight.
  [[nodiscard]] TwistMap<D> whitener(int e) const;

  /// To first order, how the poses would move if the decisions in each set were reversed. A set is
  /// the kept members of one family, or any measurements that bear little on one another.
  [[nodiscard]] RowMatrix<double> responses(const std::vector<std::vector<int>>& sets) const;

 private:
  // The net pull of some kept measurements on their later ends, and samples of it.
  template <int N>
  struct Pull {
    Vector<N> wrench;
    SamplesOf<N> samples;

    void clear() {
      wrench.setZero();
      samples.setZero();
    }
  };

  [[nodiscard]] bool is_far(int e) const;
  [[nodiscard]] bool has_far() const;
  void restart();
  void respond(double* wrenches, Index width) const;
  void draw_samples();
  [[nodiscard]] Twist<D> admission(int e) const;
  [[nodiscard]] Scale<D> scale(int e, const TwistMap<D>& whitener) const;
  [[nodiscard]] Twist<D> residual_in(Part part, Index term) const;
  void eliminate_poses(const std::vector<float>& factors, Eigen::MatrixXd& information) const;

  template <int N>
  [[nodiscard]] SamplesOf<N> moves(Index from, Index to) const;
  template <int N>
  [[nodiscard]] SamplesOf<N> residuals(int term) const;
  template <int N>
  void add_to(Pull<N>& pull, int term, const SamplesOf<N>& residuals) const;
  template <int N>
  [[nodiscard]] Miss<D, N> offset(Pull<N> pull, int typical) const;
  template <int N>
  [[nodiscard]] Evidence weigh_prediction(int e, const Pose<D>& relative,
                                          const Matrix<N, N>& covariance) const;
  template <int N>
  [[nodiscard]] Evidence assess_rejected(int e) const;
  template <int N>
  [[nodiscard]] Evidence assess_kept(int term, const SamplesOf<N>& residuals);
  template <int N>
  void assess_family(Index family);

  const InformedGraph<D>& graph_;
  const Survey& survey_;
  RunControl& run_;
  Hypothesis<D>& hypothesis_;
  std::vector<float> weights_;  // the hypothesis's, when this was made
  NoiseModel<D> noise_;
  GaussNewton<D> fit_;
  Frames frames_;
  std::vector<int> term_of_;                          // each measurement, or -1
  LargeVector<typename GaussNewton<D>::Term> terms_;  // in the map's frame
  LargeVector<Samples> samples_;                      // of each pose
  std::vector<PerPart<float>> redundancies_;          // of each term
};

/// The factors on the stated deviations under which a hypothesis is fitted.
template <int D>
MapWeights map_weights(const Survey& survey, const Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
