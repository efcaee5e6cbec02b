#include "src/pipeline/factor_forms.h"

#include <algorithm>

#include "src/graph/validation.h"

namespace certipose {
namespace internal {
namespace {

// Of a constraint's information over the typical one. Stiffer ones would defeat the proof.
constexpr double kConstraintStiffness = 1e4;

// Beyond the angle with this cosine, an attitude is too far off for its gradient to be matched.
constexpr double kNearlyMet = 0.9;

// The entries of a measurement's information, by columns, and its size.
template <int D>
std::pair<double*, int> information_in(AnyMeasurement<D>& item) {
  return std::visit(
      [](auto& own) {
        if constexpr (std::is_same_v<decltype(own.information), double>) {
          return std::pair(&own.information, 1);
        } else {
          return std::pair(own.information.data(), static_cast<int>(own.information.rows()));
        }
      },
      item);
}

template <int D>
bool constrains_first(const Factor<D>& factor, int count) {
  return (factor.hard.diagonal().head(count).array() > 0.5).all();
}

template <int D>
Vector<D> position_miss(const Vector<D>& found, const Vector<D>& measured, ErrorForm form) {
  if (form != ErrorForm::kPolar) return found - measured;
  const Vector<D> bearing = measured.normalized();
  return found - measured + (found.norm() - found.dot(bearing)) * bearing;
}

template <int D, typename Item>
Twist<D> pose_miss(const Item& item, const Pose<D>& found, ErrorForm form) {
  const Pose<D> sensor = at_lever(found, item.lever);
  const Pose<D> miss = item.measurement.between(sensor);
  if (form == ErrorForm::kLogarithm) return pose_log(miss);
  Twist<D> twist;
  twist << item.measurement.rotation.transpose() *
               position_miss(sensor.translation, item.measurement.translation, form),
      rotation_log(miss.rotation);
  return twist;
}

template <int D>
Matrix<D, D> across(const Vector<D>& unit) {
  return Matrix<D, D>::Identity() - unit * unit.transpose();
}

}  // namespace

template <int D>
Twist<D> typical_of(const Factor<D>& factor, const Precisions& typical) {
  Twist<D> precisions = Twist<D>::Constant(typical[1]);
  if (!std::holds_alternative<Direction<D>>(factor.measurement))
    precisions.template head<D>().setConstant(typical[0]);
  return precisions;
}

template <int D>
Twist<D> precisions_of(const Factor<D>& factor) {
  AnyMeasurement<D> item = factor.measurement;
  const auto [entries, size] = information_in<D>(item);
  Twist<D> diagonal = Twist<D>::Zero();
  for (int k = 0; k < size; ++k) diagonal[k] = entries[k * (size + 1)];
  return diagonal;
}

template <int D>
const Prior<D>* fixing_prior(const Factor<D>& factor) {
  const auto* prior = std::get_if<Prior<D>>(&factor.measurement);
  if (prior == nullptr) return nullptr;
  const bool is_gauge = factor.scale && !prior->information.isZero(0);
  return is_gauge || constrains_first(factor, factor.points[0] ? D : kPoseDof<D>) ? prior : nullptr;
}

template <int D>
const Edge<D>* rigid_link(const Factor<D>& factor) {
  const auto* edge = std::get_if<Edge<D>>(&factor.measurement);
  return edge != nullptr && constrains_first(factor, kPoseDof<D>) ? edge : nullptr;
}

template <int D>
AnyMeasurement<D> stiffened(const Factor<D>& factor, const Precisions& typical) {
  AnyMeasurement<D> item = factor.measurement;
  if (factor.hard.isZero(0)) return item;
  certainty_of<D>(item) = true;
  const Twist<D> stiffness = kConstraintStiffness * typical_of(factor, typical);
  const auto [entries, size] = information_in<D>(item);
  for (int k = 0; k < size * size; ++k)
    entries[k] += factor.hard.col(k % size).dot(stiffness.cwiseProduct(factor.hard.col(k / size)));
  return item;
}

template <int D>
Twist<D> constraint_miss(const Factor<D>& factor, const std::map<Key, Pose<D>>& poses) {
  const auto at = [&](Key key) -> const Pose<D>& {
    const auto found = poses.find(key);
    if (found == poses.end()) throw InputError("pose " + std::to_string(key) + ": it has no value");
    return found->second;
  };
  Twist<D> miss = Twist<D>::Zero();
  auto head = miss.template head<D>();
  if (const auto* edge = std::get_if<Edge<D>>(&factor.measurement)) {
    miss = pose_miss(*edge, at(edge->from).between(at(edge->to)), factor.form);
  } else if (const auto* prior = std::get_if<Prior<D>>(&factor.measurement)) {
    miss = pose_miss(*prior, at(prior->key), factor.form);
  } else if (const auto* seen = std::get_if<Sighting<D>>(&factor.measurement)) {
    head = position_miss((at(seen->pose) * seen->sensor).between(at(seen->point)).translation,
                         seen->position, factor.form);
  } else if (const auto* range = std::get_if<Range<D>>(&factor.measurement)) {
    const Vector<D> baseline = at_lever(at(range->to), range->to_lever).translation -
                               at_lever(at(range->from), range->from_lever).translation;
    miss[0] = baseline.norm() - range->distance;
  } else {
    const auto& direction = std::get<Direction<D>>(factor.measurement);
    const Matrix<D, D>& rotation = at(direction.key).rotation;
    const Vector<D> own = direction.seen.normalized();
    head = factor.form == ErrorForm::kAttitude
               ? Vector<D>(rotation * own)
               : Vector<D>(rotation.transpose() * direction.world.normalized() - own);
  }
  return factor.hard * miss;
}

template <int D>
void add_bias(const Twist<D>& bias, ErrorForm form, AnyMeasurement<D>& item) {
  const Pose<D> back = pose_exp(Twist<D>(-bias));
  const Vector<D> head = bias.template head<D>();
  if (auto* edge = std::get_if<Edge<D>>(&item)) edge->measurement = edge->measurement * back;
  if (auto* prior = std::get_if<Prior<D>>(&item)) prior->measurement = prior->measurement * back;
  if (auto* sighting = std::get_if<Sighting<D>>(&item)) sighting->position -= head;
  if (auto* range = std::get_if<Range<D>>(&item))
    range->distance = std::max(0.0, range->distance - bias[0]);
  if (auto* direction = std::get_if<Direction<D>>(&item)) {
    Vector<D>& vector = form == ErrorForm::kAttitude ? direction->world : direction->seen;
    vector = vector.normalized() - head;
  }
}

template <int D>
bool is_uneven(const Direction<D>& attitude) {
  const double mean = attitude.information.trace() / (D - 1);
  return (attitude.information - mean * across<D>(attitude.world.normalized())).norm() >
         1e-5 * mean;
}

// Along the direction, information matters only to second order, and takes the mean of the rest.
template <int D>
void restate_attitude(const Pose<D>* pose, bool step, Direction<D>& attitude) {
  const double mean = attitude.information.trace() / (D - 1);
  if (pose == nullptr) {
    attitude.information = mean * Matrix<D, D>::Identity();
    return;
  }
  const Matrix<D, D> turned =
      Matrix<D, D>(pose->rotation.transpose() * attitude.information) * pose->rotation;
  const Vector<D> fitted = pose->rotation.transpose() * attitude.world.normalized();
  const Vector<D> seen = attitude.seen.normalized();
  if (!step || !(fitted.dot(seen) > kNearlyMet)) {
    attitude.information = turned + mean * fitted * fitted.transpose();
    return;
  }
  const Vector<D> miss = fitted / fitted.dot(seen) - seen;
  attitude.information =
      Matrix<D, D>(across(seen) * turned) * across(seen) + mean * seen * seen.transpose();
  attitude.world = pose->rotation * seen;
  attitude.seen = std::sqrt(1 - miss.squaredNorm()) * seen - miss;
}

template <int D>
auto Variables<D>::at(Key key, bool is_point, const Variables& earlier) -> Variable& {
  const auto known = earlier.by_key.find(key);
  return by_key
      .try_emplace(key,
                   known != earlier.by_key.end() ? known->second : Variable{is_point, 0, 0, {}, 1})
      .first->second;
}

template <int D>
auto Variables<D>::add(const Factor<D>& factor, const Variables& earlier) -> Claim {
  const auto* prior = std::get_if<Prior<D>>(&factor.measurement);
  const Prior<D>* const fixing = fixing_prior(factor);
  if (all.are_similarities.value_or(factor.scale.has_value()) != factor.scale.has_value())
    throw InputError("similarities cannot be mixed with other variables");
  all.are_similarities = factor.scale.has_value();
  if (const char* fault = information_fault(factor.hard)) throw InputError(fault);
  if (factor.form == ErrorForm::kAttitude &&
      !std::holds_alternative<Direction<D>>(factor.measurement))
    throw InputError("only a direction can be an attitude");

  PoseGraph<D> trial;
  Claim claim{{}, fixing != nullptr, fixing != nullptr && factor.scale && factor.hard.isZero(0)};
  if (factor.scale && prior == nullptr) {
    const auto* edge = std::get_if<Edge<D>>(&factor.measurement);
    if (edge == nullptr || !factor.hard.isZero(0) || std::isinf(factor.scale->information))
      throw InputError("similarities take only edges with no constraint, and priors");
    trial.add_similarity(*edge, *factor.scale);
  } else {
    add_to(trial, factor.measurement);
  }
  if (factor.scale && prior != nullptr) {
    trial.fix_scale(prior->key, factor.scale->scale);
    if (!factor.hard.isZero(0) && !constrains_first(factor, kPoseDof<D>))
      throw InputError("a prior on a similarity must constrain all of its pose, or none");
  }

  for (const auto& [key, role] : ends_of<D>(factor.measurement)) {
    const bool is_point = role == KeyRole::kPoint || factor.points[claim.keys.size()];
    Variable& own = at(claim.keys.emplace_back(key), is_point, earlier);
    if (own.is_point != is_point || (is_point && role == KeyRole::kPose))
      throw InputError("key " + std::to_string(key) + " names both a pose and a point");
    ++own.factors;
  }
  if (fixing == nullptr) return claim;
  Variable& own = by_key.at(fixing->key);
  const double scale = factor.scale ? factor.scale->scale : 1;
  const Pose<D> pose = at_lever(fixing->measurement, Vector<D>(-fixing->lever));
  if (own.fixings++ > 0 && (differ(own.fixed_at, pose) || own.fixed_scale != scale))
    throw InputError("an earlier factor fixes its variable elsewhere");
  own.fixed_at = pose;
  own.fixed_scale = scale;
  all.gauges += claim.is_gauge ? 1 : 0;
  if (++all.fixings > 1 && all.gauges > 0)
    throw InputError("a prior on a similarity is only the gauge: give one, or constraints alone");
  return claim;
}

template <int D>
void Variables<D>::remove(const Claim& claim, const Variables& earlier) {
  for (const Key key : claim.keys) {
    Variable& own = at(key, false, earlier);
    --own.factors;
    own.fixings -= claim.fixes ? 1 : 0;
  }
  all.fixings -= claim.fixes ? 1 : 0;
  all.gauges -= claim.is_gauge ? 1 : 0;
}

template class Variables<2>;
template class Variables<3>;
template Twist<2> typical_of(const Factor<2>&, const Precisions&);
template Twist<3> typical_of(const Factor<3>&, const Precisions&);
template Twist<2> precisions_of(const Factor<2>&);
template Twist<3> precisions_of(const Factor<3>&);
template const Prior<2>* fixing_prior(const Factor<2>&);
template const Prior<3>* fixing_prior(const Factor<3>&);
template const Edge<2>* rigid_link(const Factor<2>&);
template const Edge<3>* rigid_link(const Factor<3>&);
template AnyMeasurement<2> stiffened(const Factor<2>&, const Precisions&);
template AnyMeasurement<3> stiffened(const Factor<3>&, const Precisions&);
template Twist<2> constraint_miss(const Factor<2>&, const std::map<Key, Pose<2>>&);
template Twist<3> constraint_miss(const Factor<3>&, const std::map<Key, Pose<3>>&);
template void add_bias<2>(const Twist<2>&, ErrorForm, AnyMeasurement<2>&);
template void add_bias<3>(const Twist<3>&, ErrorForm, AnyMeasurement<3>&);
template bool is_uneven(const Direction<2>&);
template bool is_uneven(const Direction<3>&);
template void restate_attitude(const Pose<2>*, bool, Direction<2>&);
template void restate_attitude(const Pose<3>*, bool, Direction<3>&);

}  // namespace internal

template <int D>
Sighting<D> bearing_and_range(const Matrix<D, D>& axes, double range,
                              const Matrix<D, D>& information) {
  if (!(range > 0)) throw InputError("its range must be positive, not " + std::to_string(range));
  Matrix<D, D> slope = axes;
  slope.template topRows<D - 1>() /= range;
  return {0, 0, range * axes.row(D - 1).transpose(), slope.transpose() * information * slope};
}

template Sighting<2> bearing_and_range(const Matrix<2, 2>&, double, const Matrix<2, 2>&);
template Sighting<3> bearing_and_range(const Matrix<3, 3>&, double, const Matrix<3, 3>&);

}  // namespace certipose
