// What adapters to factor graphs share, so that each need only read its host's factors.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <variant>
#include <vector>

#include "certipose/online_solver.h"

namespace certipose {

/// A measurement, some of whose coordinates may be constraints.
template <int D>
struct Factor {
  using Measurement = std::variant<Edge<D>, Prior<D>, Sighting<D>, Direction<D>>;

  Measurement measurement;
  /// Any information along the constraints, and none across them. That of a sighting or a direction
  /// is at the top left.
  Information<D> hard = Information<D>::Zero();
  bool of_point = false;  ///< a prior whose key is a point's
};

/// The sighting that a bearing and a range amount to, without its keys. The last row of `axes` is
/// the bearing, and the others are the directions of its errors. `information` is over those angles
/// and then the range. Throws InputError unless the range is positive.
template <int D>
[[nodiscard]] Sighting<D> bearing_and_range(const Matrix<D, D>& axes, double range,
                                            const Matrix<D, D>& information);

/// The factors that an OnlineSolver has been given, numbered as they came.
///
/// A prior that constrains all of its variable fixes it. Any other constraint is certain, and gets
/// a hundredth of the typical deviation of the edges so far.
template <int D>
class FactorList {
 public:
  /// Gives the solver, which nothing else may change, new factors and takes old ones from it.
  /// Returns the keys that have lost their last factor, and are forgotten. Throws InputError, with
  /// nothing changed, naming the factor at fault.
  std::vector<Key> edit(OnlineSolver<D>& solver, const std::vector<Factor<D>>& added,
                        const std::vector<std::size_t>& removed);

  /// Takes note of the solver's decisions.
  void follow(const Changes<D>& changes);

  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  /// The numbers of the factors that are rejected, ascending.
  [[nodiscard]] std::vector<std::size_t> outliers() const;

 private:
  struct Entry {
    std::optional<Handle> measurement;  // unset if it fixes its key
    std::vector<Key> keys;              // none once it is removed
    bool kept = true;
  };
  struct Variable {
    bool is_point = false;
    std::size_t factors = 0;
    std::size_t fixings = 0;
    Pose<D> fixed_at;
  };

  [[nodiscard]] std::vector<Entry> checked(const std::vector<Factor<D>>& added,
                                           const std::vector<std::size_t>& removed,
                                           std::map<Key, Variable>& touched) const;

  std::vector<Entry> entries_;
  std::map<Key, Variable> variables_;
  std::map<std::pair<List, std::size_t>, std::size_t> numbers_;  // by measurement
  Matrix<2, 2> precisions_ =
      Matrix<2, 2>::Zero();  // for shifts and turns: a sum of logarithms, and its count
};

}  // namespace certipose
