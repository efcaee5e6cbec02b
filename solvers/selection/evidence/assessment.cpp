#include "solvers/selection/evidence/assessment.h"

#include <algorithm>

#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

// With less redundancy than this, nothing but rounding checks an edge.
constexpr double kLeastRedundancy = 1e-9;

// An edge of this log ratio is not weighed again while it misses by this share of what it did.
constexpr float kPlainlyFalse = -5;
constexpr float kSameMiss = 0.7F;

constexpr int kEdgesAhead = 3;

template <int D>
class Assessor {
 public:
  static constexpr int kDof = kPoseDof<D>;
  using Samples = MapSamples<D>;
  using Twists = typename Samples::Twists;

  Assessor(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, const Survey& survey,
           const GaussNewton<D>& fit, const Frames& frames, const Samples& samples,
           const Poses<D>& poses, const Assessment* earlier)
      : graph_(noise.graph()),
        noise_(noise),
        likelihoods_(likelihoods),
        survey_(survey),
        fit_(fit),
        samples_(samples),
        poses_(poses),
        earlier_(earlier),
        roots_(frames.roots),
        cut_labels_(frames.cut_labels),
        term_of_edge_(graph_.size(), -1) {
    for (int k = 0; k < fit.pattern().edges(); ++k) term_of_edge_[fit.graph_edge(k)] = k;
    result_.edges.resize(graph_.size());
    result_.shares.resize(graph_.size());
    result_.misses.resize(graph_.size());
    result_.runs.resize(survey.runs.size());
  }

  Assessment assess(ThreadPool& pool) {
    for_each_vectorised(pool, survey_.runs.size(), 8 * kDof * kDof * Samples::kCount,
                        [this](Index run) { assess_run(run); });
    return std::move(result_);
  }

 private:
  // The net pull of a run's kept edges on the map, and samples of it.
  struct Pull {
    int reference = -1;  // the edge in whose far frame it is stated
    int edges = 0;
    std::uint64_t cut_label = 0;
    Twist<D> wrench;
    Twists samples;
  };

  // In the order of the runs, nothing that an edge needs lies beside what the last one needed.
  void prefetch_after(const int* member) const {
    const int* const end = survey_.runs.members(survey_.runs.size() - 1).end();
    if (end - member <= 2 * kEdgesAhead) return;
    noise_.prefetch(member[2 * kEdgesAhead]);
    const int e = member[kEdgesAhead];
    if (term_of_edge_[e] >= 0) prefetch_object(fit_.term(term_of_edge_[e]));
    if (D == 3 || (earlier_ != nullptr && earlier_->edges[e].log_ratio < kPlainlyFalse)) return;
    samples_.prefetch(graph_.edges[e].from);
    samples_.prefetch(graph_.edges[e].to);
  }

  void assess_run(Index run) {
    const Runs::Members members = survey_.runs.members(run);
    Pull pull;
    for (const int& e : members) {
      prefetch_after(&e);
      const int term = term_of_edge_[e];
      if (graph_.edges[e].hold) continue;
      // An orientation alone needs only the last three coordinates.
      const bool turns = D == 3 && graph_.edges[e].kind == Kind::kOrientation;
      if (term < 0) {
        result_.edges[e] = turns ? assess_candidate<3>(e) : assess_candidate<kDof>(e);
      } else if (members.size() > 1) {
        const Twists residuals = samples_.residual(term);
        if (cut_labels_[term] != 0) result_.edges[e] = assess_kept(e, term, residuals);
        add_to_pull(e, term, residuals, pull);
      } else if (cut_labels_[term] != 0) {
        result_.edges[e] = turns ? assess_kept(e, term, samples_.template residual<3>(term))
                                 : assess_kept(e, term, samples_.residual(term));
      }
    }
    if (pull.edges > 1) {
      result_.runs[run] = assess_pull(pull);
    } else {
      result_.runs[run] = result_.edges[pull.edges == 1 ? pull.reference : members.middle()];
    }
  }

  template <int N>
  Evidence assess_candidate(int e) {
    const Measurement<D>& edge = graph_.edges[e];
    const std::vector<int>& roots = edge.ties ? roots_ : fit_.roots();
    if (roots[edge.from] != roots[edge.to]) return {};
    const Pose<D> relative = poses_[edge.from].between(poses_[edge.to]);
    std::array<float, 2>& miss = result_.misses[e];
    if (edge.measures_translation()) miss[0] = static_cast<float>(edge.shift_miss(relative).norm());
    if (edge.rotation_weight > 0) miss[1] = static_cast<float>(edge.turn_miss(relative));
    if (earlier_ != nullptr && earlier_->edges[e].log_ratio < kPlainlyFalse) {
      const std::array<float, 2>& before = earlier_->misses[e];
      if (before[0] + before[1] > 0 && miss[0] >= kSameMiss * before[0] &&
          miss[1] >= kSameMiss * before[1]) {
        miss = before;
        return earlier_->edges[e];
      }
    }
    return weigh_prediction(noise_, likelihoods_, e, relative,
                            Samples::covariance(samples_.template relative<N>(edge.from, edge.to)));
  }

  template <int N>
  Evidence assess_kept(int e, int term, const typename Samples::template Rows<N>& residuals) {
    const Matrix<N, N> redundancy = Samples::covariance(residuals);
    if (redundancy.trace() < kLeastRedundancy) return {};
    const Coordinates measured = graph_.edges[e].measured();
    const Vector<N> residual = fit_.term(term).residual.template tail<N>();
    const Evidence evidence = weigh_left_out(noise_, likelihoods_, e, residual, redundancy);

    Assessment::Shares& shares = result_.shares[e];
    for (int k = 0; k < N; ++k) {
      if (!measured.contains(kDof - N + k)) continue;
      const int part = kDof - N + k < D ? 0 : 1;
      shares.observed[part] += static_cast<float>(residual[k] * residual[k]);
      shares.expected[part] += static_cast<float>(redundancy(k, k));
    }
    return evidence;
  }

  // If the run is false, its edges share one offset: a twist of their later ends, or of their
  // point.
  void add_to_pull(int e, int term, const Twists& residuals, Pull& pull) const {
    if (pull.edges++ == 0) {
      pull.reference = e;
      pull.wrench.setZero();
      pull.samples.setZero();
    }
    const Measurement<D>& edge = graph_.edges[e];
    const Measurement<D>& reference = graph_.edges[pull.reference];
    TwistMap<D> offset = fit_.carry(reference.to, edge.to);
    if (edge.source == Source::kSighting) {  // in the axes of the reference's error
      offset.template topLeftCorner<D, D>() =
          poses_[edge.to].between(poses_[reference.from] * reference.pose).rotation;
    } else if (survey_.place_of[edge.to] < survey_.place_of[edge.from]) {
      offset = -offset;
    }
    const TwistMap<D> lever = (fit_.term(term).jacobian * offset).transpose();
    pull.cut_label ^= cut_labels_[term];
    pull.wrench += lever * fit_.term(term).residual;
    add_product<kDof, kDof>(lever, residuals.data(), pull.samples.data(), Fixed<Samples::kCount>());
  }

  // The errors of neighbours are seldom independent, so the offset is allowed one edge's noise.
  [[nodiscard]] Evidence assess_pull(const Pull& pull) const {
    if (pull.cut_label == 0) return {};
    const TwistMap<D> own = noise_.covariance(pull.reference);
    const TwistMap<D> stiffness = Samples::covariance(pull.samples);
    if (stiffness.cwiseProduct(own).sum() < kLeastRedundancy) return {};
    const TwistMap<D> root = inverse_root_of(stiffness);
    return likelihoods_.template weigh<kDof>(
        graph_.edges[pull.reference], noise_.whitener(pull.reference),
        root * (root.transpose() * pull.wrench), root * root.transpose() + own);
  }

  const InformedGraph<D>& graph_;
  const NoiseModel<D>& noise_;
  const Likelihoods<D>& likelihoods_;
  const Survey& survey_;
  const GaussNewton<D>& fit_;
  const Samples& samples_;
  const Poses<D>& poses_;
  const Assessment* earlier_;
  const std::vector<int>& roots_;
  const std::vector<std::uint64_t>& cut_labels_;
  std::vector<int> term_of_edge_;
  Assessment result_;
};

}  // namespace

template <int D>
Assessment assess(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods,
                  const Survey& survey, const GaussNewton<D>& fit, const Frames& frames,
                  const MapSamples<D>& samples, const Poses<D>& poses, const Assessment* earlier,
                  ThreadPool& pool) {
  return Assessor<D>(noise, likelihoods, survey, fit, frames, samples, poses, earlier).assess(pool);
}

template Assessment assess(const NoiseModel<2>&, const Likelihoods<2>&, const Survey&,
                           const GaussNewton<2>&, const Frames&, const MapSamples<2>&,
                           const Poses<2>&, const Assessment*, ThreadPool&);
template Assessment assess(const NoiseModel<3>&, const Likelihoods<3>&, const Survey&,
                           const GaussNewton<3>&, const Frames&, const MapSamples<3>&,
                           const Poses<3>&, const Assessment*, ThreadPool&);

}  // namespace certipose::internal
