#include "certipose/factor_list.h"

#include <cmath>
#include <set>
#include <string>
#include <utility>

#include "src/graph/validation.h"
#include "src/pipeline/factor_forms.h"

namespace certipose {
namespace {

// The typical information until there is an edge.
constexpr double kAssumedPrecision = 1e4;

template <int D>
std::size_t add_factor(const Factor<D>& factor, const internal::Precisions& typical,
                       const std::map<Key, Pose<D>>& estimates, OnlineSolver<D>& solver) {
  internal::AnyMeasurement<D> item = internal::stiffened(factor, typical);
  if (factor.scale) return solver.add_similarity(std::get<Edge<D>>(item), *factor.scale);
  if (factor.form == ErrorForm::kAttitude) {
    auto& attitude = std::get<Direction<D>>(item);
    const auto found = estimates.find(attitude.key);
    const bool known = found != estimates.end() && internal::pose_fault(found->second) == nullptr;
    if (known && internal::agreement(attitude, found->second) < 0) attitude.world *= -1;
    internal::restate_attitude(known ? &found->second : nullptr, false, attitude);
  }
  return internal::add_to(solver, item);
}

}  // namespace

// `touched` has some variables as they are going to be. Returns those that are forgotten.
template <int D>
std::vector<Key> FactorList<D>::take_in(OnlineSolver<D>& solver,
                                        const internal::Variables<D>& touched) {
  std::vector<Key> forgotten;
  variables_.all = touched.all;
  for (const auto& [key, now] : touched.by_key) {
    const auto [known, is_new] = variables_.by_key.try_emplace(key);
    const bool was_fixed = std::exchange(known->second, now).fixings > 0;
    if (now.factors == 0) {
      now.is_point ? solver.remove_point(key) : static_cast<void>(solver.remove_pose(key));
      variables_.by_key.erase(known);
      forgotten.push_back(key);
      continue;
    }
    if (is_new) now.is_point ? solver.add_point(key) : solver.add_pose(key);
    if (now.fixings > 0) solver.fix_pose(key, now.fixed_at);
    if (now.fixings > 0 && *touched.all.are_similarities) solver.fix_scale(key, now.fixed_scale);
    if (now.fixings == 0 && was_fixed) solver.free_pose(key);
  }
  return forgotten;
}

template <int D>
std::vector<Key> FactorList<D>::edit(OnlineSolver<D>& solver, const std::vector<Factor<D>>& added,
                                     const std::vector<std::size_t>& removed,
                                     const std::map<Key, Pose<D>>& estimates) {
  internal::Variables<D> touched;
  touched.all = variables_.all;
  for (const std::size_t number : std::set<std::size_t>(removed.begin(), removed.end())) {
    if (number >= size()) throw InputError("there is no factor " + std::to_string(number));
    touched.remove(entries_[number].claim, variables_);
  }
  std::vector<Entry> entries;
  for (const Factor<D>& factor : added) {
    try {
      Entry entry{touched.add(factor, variables_)};
      if (factor.scale && !entry.claim.fixes && entry.claim.keys.size() == 1)
        throw InputError("a scale cannot be fixed without its pose");
      entries.push_back(std::move(entry));
    } catch (const InputError& error) {
      throw InputError("new factor " + std::to_string(entries.size()) + ": " + error.what());
    }
  }

  for (const std::size_t number : removed) {
    const std::optional<Handle> handle = std::exchange(entries_[number], {}).measurement;
    if (!handle) continue;
    (solver.*internal::kRemovers<D>[static_cast<int>(handle->list)])(handle->position);
    numbers_.erase({handle->list, handle->position});
  }
  std::vector<Key> forgotten = take_in(solver, touched);

  for (const Factor<D>& factor : added) {
    const auto* edge = std::get_if<Edge<D>>(&factor.measurement);
    for (int k = 0; edge != nullptr && k < kPoseDof<D>; ++k) {
      if (edge->information(k, k) > 0)
        precisions_.row(k < D ? 0 : 1) +=
            Matrix<2, 1>(std::log(edge->information(k, k)), 1).transpose();
    }
  }
  internal::Precisions typical;
  for (const int part : {0, 1})
    typical[part] = precisions_(part, 1) > 0 ? std::exp(precisions_(part, 0) / precisions_(part, 1))
                                             : kAssumedPrecision;
  for (std::size_t k = 0; k < added.size(); ++k) {
    if (!entries[k].claim.fixes) {
      const Handle handle{static_cast<List>(added[k].measurement.index()),
                          add_factor(added[k], typical, estimates, solver)};
      numbers_[{handle.list, handle.position}] = size();
      entries[k].measurement = handle;
    }
    entries_.push_back(std::move(entries[k]));
  }
  return forgotten;
}

template <int D>
void FactorList<D>::follow(const Changes<D>& changes) {
  for (const internal::ListName list : internal::kListNames) {
    for (const DecisionChange& decision : changes.*internal::kChangeLists<D>[list]) {
      const auto number = numbers_.find({static_cast<List>(list), decision.position});
      if (number != numbers_.end()) entries_[number->second].kept = decision.kept;
    }
  }
}

template <int D>
std::vector<std::size_t> FactorList<D>::outliers() const {
  std::vector<std::size_t> numbers;
  for (std::size_t number = 0; number < size(); ++number) {
    if (!entries_[number].kept) numbers.push_back(number);
  }
  return numbers;
}

template class FactorList<2>;
template class FactorList<3>;

}  // namespace certipose
