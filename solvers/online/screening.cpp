#include "solvers/online/screening.h"

#include <algorithm>

#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

template <int D>
class Screening {
 public:
  Screening(const EdgeModel<D>& model, GrowingMap<D>& map, Hypothesis<D>& hypothesis,
            ThreadPool& pool)
      : model_(model), graph_(model.graph()), map_(map), now_(hypothesis), pool_(pool) {}

  bool run(std::vector<int> added) {
    waiting_ = std::move(added);
    if (!map_.makes_room(graph_.poses, waiting_.size()) || !attach_new_poses()) return false;
    for (const int e : waiting_) {
      if (map_.component(graph_.edges[e].from) != map_.component(graph_.edges[e].to)) return false;
    }
    while (admit_confident()) {
      if (!map_.settle(model_.whitening, now_.poses, pool_)) return false;
    }
    return std::all_of(waiting_.begin(), waiting_.end(),
                       [&](int e) { return is_plainly_false(e); }) &&
           std::all_of(admitted_.begin(), admitted_.end(),
                       [&](const Admitted& one) { return stands(one); });
  }

 private:
  struct Admitted {
    int edge;
    Index term;
  };

  // Offers each waiting edge once. True if any was taken.
  template <typename Take>
  bool take_if(const Take& take) {
    std::vector<int> left;
    for (const int e : waiting_) {
      if (!take(e)) left.push_back(e);
    }
    waiting_.swap(left);
    return waiting_.size() < left.size();
  }

  bool attach_new_poses() {
    const auto attach = [&](int e) {
      const Measurement<D>& edge = graph_.edges[e];
      const bool one_end_is_new = (map_.component(edge.from) < 0) != (map_.component(edge.to) < 0);
      if (!one_end_is_new || model_.survey.presumed[e] == 0 || edge.measured().count < kPoseDof<D>)
        return false;
      map_.attach(model_.whitening, e, now_.poses);
      now_.kept[e] = 1;
      now_.log_odds[e] = model_.base_log_odds(e);
      return true;
    };
    while (take_if(attach)) {
    }
    for (int pose = 0; pose < graph_.poses; ++pose) {
      if (map_.component(pose) < 0) return false;
    }
    return true;
  }

  // All are weighed against one map before any enters it.
  bool admit_confident() {
    const std::size_t first = admitted_.size();
    const bool any = take_if([&](int e) {
      if (first > 0 && now_.log_odds[e] < -kCloseLogOdds) return false;  // more edges will not help
      const Measurement<D>& edge = graph_.edges[e];
      const Evidence evidence = weigh_prediction(model_.whitening, model_.likelihoods(), e,
                                                 now_.poses[edge.from].between(now_.poses[edge.to]),
                                                 map_.covariance(edge.from, edge.to));
      now_.log_odds[e] = model_.base_log_odds(e) + evidence.log_ratio;
      const double needed = evidence.leverage < kHarmlessLeverage ? 0 : kCloseLogOdds;
      if (!edge.certain && !(evidence.checked && now_.log_odds[e] > needed)) return false;

      admitted_.push_back({e, 0});
      return true;
    });
    for (std::size_t k = first; k < admitted_.size(); ++k) {
      admitted_[k].term = map_.add(model_.whitening, admitted_[k].edge, now_.poses);
      now_.kept[admitted_[k].edge] = 1;
    }
    return any;
  }

  [[nodiscard]] bool is_plainly_false(int e) const {
    const Runs& runs = model_.survey.runs;
    return now_.log_odds[e] < 0 && runs.members(runs.of_edge(e)).size() == 1;
  }

  // Given all the other edges, those that entered with it too.
  bool stands(const Admitted& one) {
    const Evidence evidence = weigh_left_out(model_.whitening, model_.likelihoods(), one.edge,
                                             map_.residual(one.term), map_.redundancy(one.term));
    now_.log_odds[one.edge] = model_.base_log_odds(one.edge) + evidence.log_ratio;
    return evidence.checked && now_.log_odds[one.edge] > 0;
  }

  const EdgeModel<D>& model_;
  const InformedGraph<D>& graph_;
  GrowingMap<D>& map_;
  Hypothesis<D>& now_;
  ThreadPool& pool_;
  std::vector<int> waiting_;
  std::vector<Admitted> admitted_;
};

}  // namespace

template <int D>
bool screen_additions(const EdgeModel<D>& model, const std::vector<int>& added, GrowingMap<D>& map,
                      Hypothesis<D>& hypothesis, ThreadPool& pool) {
  return Screening<D>(model, map, hypothesis, pool).run(added);
}

template bool screen_additions(const EdgeModel<2>&, const std::vector<int>&, GrowingMap<2>&,
                               Hypothesis<2>&, ThreadPool&);
template bool screen_additions(const EdgeModel<3>&, const std::vector<int>&, GrowingMap<3>&,
                               Hypothesis<3>&, ThreadPool&);

}  // namespace certipose::internal
