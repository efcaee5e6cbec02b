// What adapters to factor graphs share, so that each need only read its host's factors.
#pragma once

#include <array>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "certipose/online_solver.h"

namespace certipose {

/// How a host's error differs from that of the measurement. They agree to first order, and
/// constraints are met in the host's.
enum class ErrorForm : char {
  kSame,
  kLogarithm,  ///< of an edge or a prior: the logarithm of the pose that it misses by
  kPolar,      ///< of a position as seen from a pose: a bearing and a range
  /// Of a direction: `R seen` across `world`, along whose axes the information is. This is zero for
  /// opposite directions too, so estimates say which is meant.
  kAttitude,
};

/// A measurement, some of whose coordinates may be constraints.
template <int D>
struct Factor {
  using Measurement = std::variant<Edge<D>, Prior<D>, Sighting<D>, Direction<D>, Range<D>>;

  Measurement measurement;
  /// The orthogonal projection on the constraints, at the top left if the information is smaller.
  /// A prior that constrains all of its variable fixes it.
  Information<D> hard = Information<D>::Zero();
  std::array<bool, 2> points = {};  ///< which keys of a prior or a range are points'
  ErrorForm form = ErrorForm::kSame;
  /// Makes an edge a similarity. With it, a prior fixes the scale of its variable, and the pose too
  /// unless it has neither information nor constraints. So one that is no constraint is the gauge,
  /// and must be the only prior.
  std::optional<EdgeScale<D>> scale = {};
};

/// The sighting that a bearing and a range amount to, without its keys. The last row of `axes` is
/// the bearing, and the others are the directions of its errors. `information` is over those angles
/// and then the range. Throws InputError unless the range is positive.
template <int D>
[[nodiscard]] Sighting<D> bearing_and_range(const Matrix<D, D>& axes, double range,
                                            const Matrix<D, D>& information);

/// A whole graph. A factor that its host has removed is unset, so that errors give the host's
/// number.
template <int D>
using Factors = std::vector<std::optional<Factor<D>>>;

template <int D>
struct FactorResult : Result<D> {
  std::vector<Decision> factors;
  /// As it was solved: over one pose of each rigid body, and without the links.
  PoseGraph<D> graph;
  int passes = 1;  ///< more only where attitudes depend on the answer
};

/// Edges that constrain a whole motion join their poses into rigid bodies. Other constraints are
/// met in a few more solves, or else this throws InputError. Given poses and scales only place a
/// map that nothing else does, and say which way attitudes are meant.
template <int D>
[[nodiscard]] FactorResult<D> solve(const Factors<D>& factors, const Options& options,
                                    const std::map<Key, Pose<D>>& poses = {},
                                    const std::map<Key, double>& scales = {});

/// As for a graph, with other constraints stiff. Fixed and linked poses are taken to be where they
/// must: `missed_constraint` says whether they are. Sets `best`, unless these are similarities.
template <int D>
[[nodiscard]] Certificate certify(const Factors<D>& factors, const Options& options,
                                  const std::map<Key, Pose<D>>& poses,
                                  const std::map<Key, double>& scales = {},
                                  std::map<Key, Pose<D>>* best = nullptr);

/// Names the first constraint that the poses miss by this share of a typical deviation, if any.
template <int D>
[[nodiscard]] std::optional<std::string> missed_constraint(const Factors<D>& factors,
                                                           const std::map<Key, Pose<D>>& poses,
                                                           double share);

/// The measurements, each kind in the factors' order. A constraint that fixes no variable is stiff.
template <int D>
[[nodiscard]] PoseGraph<D> to_pose_graph(const Factors<D>& factors);

namespace internal {

/// What the factors say of each variable.
template <int D>
class Variables {
 public:
  struct Variable {
    bool is_point = false;
    std::size_t factors = 0;
    std::size_t fixings = 0;
    Pose<D> fixed_at;
    double fixed_scale = 1;
  };
  /// What a factor has added.
  struct Claim {
    std::vector<Key> keys;
    bool fixes = false;
    bool is_gauge = false;
  };

  /// Variables that this lacks are taken from `earlier`. Throws InputError if the factor is faulty
  /// or does not fit in.
  Claim add(const Factor<D>& factor, const Variables& earlier);
  void remove(const Claim& claim, const Variables& earlier);

  std::map<Key, Variable> by_key;
  struct {
    std::optional<bool> are_similarities;
    std::size_t fixings = 0;
    std::size_t gauges = 0;
  } all;

 private:
  Variable& at(Key key, bool is_point, const Variables& earlier);
};

}  // namespace internal

/// The factors that an OnlineSolver has been given, numbered as they came.
///
/// A constraint that fixes no variable is certain, and gets a hundredth of the typical deviation of
/// the edges so far.
template <int D>
class FactorList {
 public:
  /// Gives the solver, which nothing else may change, new factors and takes old ones from it.
  /// `estimates` has the poses of new attitudes, where they are known. Returns the keys that have
  /// lost their last factor, and are forgotten. Throws InputError, with nothing changed, naming the
  /// factor at fault.
  std::vector<Key> edit(OnlineSolver<D>& solver, const std::vector<Factor<D>>& added,
                        const std::vector<std::size_t>& removed,
                        const std::map<Key, Pose<D>>& estimates = {});

  /// Takes note of the solver's decisions.
  void follow(const Changes<D>& changes);

  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  /// The numbers of the factors that are rejected, ascending.
  [[nodiscard]] std::vector<std::size_t> outliers() const;

 private:
  struct Entry {
    typename internal::Variables<D>::Claim claim;  // empty once it is removed
    std::optional<Handle> measurement = {};        // unset if it fixes its key
    bool kept = true;
  };

  std::vector<Key> take_in(OnlineSolver<D>& solver, const internal::Variables<D>& touched);

  std::vector<Entry> entries_;
  internal::Variables<D> variables_;
  std::map<std::pair<List, std::size_t>, std::size_t> numbers_;  // by measurement
  // For shifts and turns: a sum of logarithms, and its count.
  Matrix<2, 2> precisions_ = Matrix<2, 2>::Zero();
};

}  // namespace certipose
