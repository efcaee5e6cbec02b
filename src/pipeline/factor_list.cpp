#include "certipose/factor_list.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <string>
#include <utility>

#include "src/graph/validation.h"
#include "src/pipeline/any_measurement.h"

namespace certipose {
namespace {

// Of a constraint's information over the typical one. Stiffer ones would defeat the proof.
constexpr double kConstraintStiffness = 1e4;

// The typical information until there is an edge.
constexpr double kAssumedPrecision = 1e4;

// Each key, and whether it is a point's.
template <int D>
std::vector<std::pair<Key, bool>> variables_of(const Factor<D>& factor) {
  if (const auto* edge = std::get_if<Edge<D>>(&factor.measurement))
    return {{edge->from, false}, {edge->to, false}};
  if (const auto* prior = std::get_if<Prior<D>>(&factor.measurement))
    return {{prior->key, factor.of_point}};
  if (const auto* sighting = std::get_if<Sighting<D>>(&factor.measurement))
    return {{sighting->pose, false}, {sighting->point, true}};
  return {{std::get<Direction<D>>(factor.measurement).key, false}};
}

// Null unless the factor fixes its variable.
template <int D>
const Prior<D>* fixing_prior(const Factor<D>& factor) {
  const auto* prior = std::get_if<Prior<D>>(&factor.measurement);
  const bool whole =
      (factor.hard.diagonal().head(factor.of_point ? D : kPoseDof<D>).array() > 0).all();
  return prior != nullptr && whole ? prior : nullptr;
}

// `typical` has the precisions of a shift and of a turn.
template <int D>
typename Factor<D>::Measurement stiffened(const Factor<D>& factor, const Matrix<2, 1>& typical) {
  typename Factor<D>::Measurement measurement = factor.measurement;
  if (factor.hard.isZero(0)) return measurement;
  const bool turns = std::holds_alternative<Direction<D>>(measurement);
  const auto diagonal = factor.hard.diagonal();
  const Matrix<2, 1> given(diagonal.template head<D>().maxCoeff(),
                           diagonal.template tail<kPoseDof<D> - D>().maxCoeff());
  std::visit(
      [&](auto& item) {
        item.certain = true;
        for (int row = 0; row < item.information.rows(); ++row) {
          const int part = row < D ? 0 : 1;
          if (!(given[part] > 0)) continue;
          const double scale = kConstraintStiffness * typical[turns ? 1 : part] / given[part];
          for (int column = 0; column < item.information.cols(); ++column)
            item.information(row, column) += scale * factor.hard(row, column);
        }
      },
      measurement);
  return measurement;
}

}  // namespace

template <int D>
Sighting<D> bearing_and_range(const Matrix<D, D>& axes, double range,
                              const Matrix<D, D>& information) {
  if (!(range > 0)) throw InputError("its range must be positive, not " + std::to_string(range));
  Matrix<D, D> slope = axes;
  slope.template topRows<D - 1>() /= range;
  return {0, 0, range * axes.row(D - 1).transpose(), slope.transpose() * information * slope};
}

// Returns the new entries, and leaves in `touched` the variables as they are going to be.
template <int D>
auto FactorList<D>::checked(const std::vector<Factor<D>>& added,
                            const std::vector<std::size_t>& removed,
                            std::map<Key, Variable>& touched) const -> std::vector<Entry> {
  const auto variable = [&](Key key, bool is_point) -> Variable& {
    const auto known = variables_.find(key);
    return touched
        .try_emplace(key, known != variables_.end() ? known->second : Variable{is_point, 0, 0, {}})
        .first->second;
  };
  for (const std::size_t number : std::set<std::size_t>(removed.begin(), removed.end())) {
    if (number >= size()) throw InputError("there is no factor " + std::to_string(number));
    for (const Key key : entries_[number].keys) {
      Variable& own = variable(key, false);
      --own.factors;
      own.fixings -= entries_[number].measurement ? 0 : 1;
    }
  }
  std::vector<Entry> entries;
  PoseGraph<D> trial;
  for (const Factor<D>& factor : added) {
    try {
      Entry entry;
      internal::add_to(trial, factor.measurement);
      if (const char* fault = internal::information_fault(factor.hard)) throw InputError(fault);
      for (const auto& [key, is_point] : variables_of(factor)) {
        Variable& own = variable(entry.keys.emplace_back(key), is_point);
        if (own.is_point != is_point)
          throw InputError("key " + std::to_string(key) + " names both a pose and a point");
        ++own.factors;
      }
      if (const Prior<D>* prior = fixing_prior(factor)) {
        Variable& own = touched.at(prior->key);
        if (own.fixings++ > 0 && internal::differ(own.fixed_at, prior->measurement))
          throw InputError("an earlier factor fixes its variable elsewhere");
        own.fixed_at = prior->measurement;
      }
      entries.push_back(std::move(entry));
    } catch (const InputError& error) {
      throw InputError("new factor " + std::to_string(entries.size()) + ": " + error.what());
    }
  }
  return entries;
}

template <int D>
std::vector<Key> FactorList<D>::edit(OnlineSolver<D>& solver, const std::vector<Factor<D>>& added,
                                     const std::vector<std::size_t>& removed) {
  std::map<Key, Variable> touched;
  std::vector<Entry> entries = checked(added, removed, touched);
  for (const std::size_t number : removed) {
    const std::optional<Handle> handle = std::exchange(entries_[number], {}).measurement;
    if (!handle) continue;
    constexpr std::array kRemovers{&OnlineSolver<D>::remove_edge, &OnlineSolver<D>::remove_prior,
                                   &OnlineSolver<D>::remove_sighting,
                                   &OnlineSolver<D>::remove_direction};
    (solver.*kRemovers[static_cast<int>(handle->list)])(handle->position);
    numbers_.erase({handle->list, handle->position});
  }

  std::vector<Key> forgotten;
  for (const auto& [key, now] : touched) {
    const auto [known, is_new] = variables_.try_emplace(key);
    const Variable before = std::exchange(known->second, now);
    if (now.factors == 0) {
      now.is_point ? solver.remove_point(key) : static_cast<void>(solver.remove_pose(key));
      variables_.erase(known);
      forgotten.push_back(key);
      continue;
    }
    if (is_new) now.is_point ? solver.add_point(key) : solver.add_pose(key);
    if (now.fixings > 0) solver.fix_pose(key, now.fixed_at);
    if (now.fixings == 0 && before.fixings > 0) solver.free_pose(key);
  }

  for (const Factor<D>& factor : added) {
    const auto* edge = std::get_if<Edge<D>>(&factor.measurement);
    for (int k = 0; edge != nullptr && k < kPoseDof<D>; ++k) {
      if (edge->information(k, k) > 0)
        precisions_.row(k < D ? 0 : 1) +=
            Matrix<2, 1>(std::log(edge->information(k, k)), 1).transpose();
    }
  }
  Matrix<2, 1> typical;
  for (const int part : {0, 1})
    typical[part] = precisions_(part, 1) > 0 ? std::exp(precisions_(part, 0) / precisions_(part, 1))
                                             : kAssumedPrecision;
  for (std::size_t k = 0; k < added.size(); ++k) {
    if (fixing_prior(added[k]) == nullptr) {
      const Handle handle{static_cast<List>(added[k].measurement.index()),
                          internal::add_to(solver, stiffened(added[k], typical))};
      numbers_[{handle.list, handle.position}] = size();
      entries[k].measurement = handle;
    }
    entries_.push_back(std::move(entries[k]));
  }
  return forgotten;
}

template <int D>
void FactorList<D>::follow(const Changes<D>& changes) {
  int list = 0;
  for (const auto* decisions :
       {&changes.edges, &changes.priors, &changes.sightings, &changes.directions}) {
    for (const DecisionChange& decision : *decisions) {
      const auto number = numbers_.find({static_cast<List>(list), decision.position});
      if (number != numbers_.end()) entries_[number->second].kept = decision.kept;
    }
    ++list;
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

template Sighting<2> bearing_and_range(const Matrix<2, 2>&, double, const Matrix<2, 2>&);
template Sighting<3> bearing_and_range(const Matrix<3, 3>&, double, const Matrix<3, 3>&);
template class FactorList<2>;
template class FactorList<3>;

}  // namespace certipose
