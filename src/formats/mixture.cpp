#include "src/formats/mixture.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string>

#include "src/formats/record_values.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

// Each component is compared with every other.
constexpr int kMostComponents = 1000;

// A null hypothesis has deviations at least 100 times as wide as a real one's. Its authors take
// 3,000 times and more.
constexpr double kNullInformationShare = 1e-4;

template <int D>
Edge<D> parse_component(Fields& fields, Convention convention) {
  Edge<D> edge;
  edge.from = fields.key();
  edge.to = fields.key();
  edge.measurement = parse_pose<D>(fields, Dialect::kG2o);
  edge.information = parse_information<D>(fields, Dialect::kG2o, convention);
  return edge;
}

// Whether `weak` only stands for the case that `strong` is false: it is vague, or a wider copy.
template <int D>
bool is_null_of(const Edge<D>& weak, const Edge<D>& strong) {
  if (!(weak.information.trace() < strong.information.trace())) return false;
  const bool copy = weak.from == strong.from && weak.to == strong.to &&
                    !differ(weak.measurement, strong.measurement);
  return copy || (weak.information.diagonal().array() <=
                  kNullInformationShare * strong.information.diagonal().array())
                     .all();
}

}  // namespace

template <int D>
std::vector<Edge<D>> parse_mixture(Fields& fields, Convention convention) {
  fields.key();  // these two repeat the ids of whichever component was last in use
  fields.key();
  const double count = fields.number();
  if (!(count >= 1 && count <= kMostComponents && count == std::floor(count))) {
    throw InputError("a mixture has from 1 to " + std::to_string(kMostComponents) + " components");
  }
  std::multimap<double, Edge<D>, std::greater<>> by_weight;
  for (int c = 0; c < count; ++c) {
    const std::string_view tag = fields.required_word();
    if (!is_well_formed_tag(tag)) {
      throw InputError(in_quotes(tag) + " is not a tag, with which a mixture's component begins");
    }
    const double weight = fields.number();
    if (weight < 0) throw InputError("a mixture's component has a negative weight");
    const Edge<D> edge = parse_component<D>(fields, convention);
    if (weight > 0) by_weight.emplace(weight, edge);
  }
  if (by_weight.empty()) throw InputError("no component of the mixture has any weight");

  std::vector<Edge<D>> real;
  for (const auto& component : by_weight) {
    const auto outdoes = [&](const auto& other) {
      return is_null_of(component.second, other.second);
    };
    if (std::none_of(by_weight.begin(), by_weight.end(), outdoes)) real.push_back(component.second);
  }
  if (real.size() < by_weight.size()) {
    for (Edge<D>& edge : real) edge.kind = EdgeKind::kClosure;
  }
  return real;
}

template std::vector<Edge<2>> parse_mixture<2>(Fields&, Convention);
template std::vector<Edge<3>> parse_mixture<3>(Fields&, Convention);

}  // namespace certipose::internal
