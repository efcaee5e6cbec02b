#include "solvers/online/live_map.h"

#include <algorithm>
#include <array>
#include <utility>

#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

// The weight of what nothing measures, for a radian or a typical length.
constexpr double kFaintWeight = 1e-3;

// Fixes along a straight road, or with no heights, leave turns open. Their noise would roll the
// whole map at each new fix. So each damps those turns, as a fix on a lever of so many lengths
// would.
constexpr double kRollLever = 3;

// A move matters from this share of the deviation of a node's sharpest measurement.
constexpr double kNoticeableMove = 0.25;

// An origin follows its pose at this strain, and takes along the neighbours at half of it.
constexpr double kMostStrain = 0.1;
constexpr int kMostLinearisations = 10;

// Gauss-Newton can circle round a range that is little longer than its deviation. So a range counts
// as at least so many deviations long. After so many linearisations, its curvature damps the steps
// and calls for no more of them.
constexpr int kCurvedLinearisations = 3;
constexpr double kLeastRadius = 10;

// A loop closure is followed by others nearby. Where undoing the cliques above one costs this many
// products of blocks, so many of its neighbours rise with it.
constexpr double kCostlyPath = 50000;
constexpr std::size_t kRaisedNeighbours = 32;

template <int D>
double radius_of(const Measurement<D>& range) {
  return std::max(range.distance, kLeastRadius / range.translation_weight);
}

template <int D>
int other_end(const Measurement<D>& edge, int node) {
  return edge.from == node ? edge.to : edge.from;
}

}  // namespace

template <int D>
LiveMap<D>::LiveMap(const Pose<D>& world, double length) : length_(length) {
  nodes_.add({world, kNone, 0, false, true});
}

template <int D>
int LiveMap<D>::add_node(Node node) {
  if (node.component == kNone) node.component = components_;
  components_ = std::max(components_, node.component + 1);
  if (node.constant) {
    gauges_[node.component].add(Measurement<D>());
    nodes_[kWorld].component = node.component;
  }
  const int number = nodes_.add(std::move(node));
  if (factorised_) tree_.reset(number);
  note_move(number);
  return number;
}

template <int D>
void LiveMap<D>::remove_node(int node) {
  if (is_anchor(node)) {
    const int term = holds_[nodes_[node].component];
    terms_[term].edge.to = kWorld;
    linearise(term);
  }
  if (nodes_[node].moved) moved_.erase(std::find(moved_.begin(), moved_.end(), node));
  nodes_.release(node);
}

template <int D>
void LiveMap<D>::complete(Term& term) const {
  const Measurement<D>& edge = term.edge;
  for (int k = 0; k < kDof; ++k) {
    if (!edge.measured().contains(k)) term.whitener(k, k) = kFaintWeight / (k < D ? length_ : 1);
  }
}

template <int D>
int LiveMap<D>::add_term(const Term& term) {
  const int number = terms_.add(term);
  for (const int end : {term.edge.from, term.edge.to}) {
    if (end != kWorld) nodes_[end].terms.push_back(number);
  }
  if (term.is_fitted()) count_in(term);
  return number;
}

template <int D>
void LiveMap<D>::remove_term(int term) {
  if (terms_[term].kept) drop(term);
  for (const int end : {terms_[term].edge.from, terms_[term].edge.to}) {
    std::vector<int>& terms = nodes_[end].terms;
    if (end != kWorld) terms.erase(std::find(terms.begin(), terms.end(), term));
  }
  if (terms_[term].changed)
    changed_.erase(std::find(changed_.rbegin(), changed_.rend(), term).base() - 1);
  terms_.release(term);
}

template <int D>
void LiveMap<D>::make_alternatives(int term, int other) {
  int& next = terms_[term].next_alternative;
  terms_[other].next_alternative = next == kNone ? term : next;
  next = other;
}

template <int D>
const Gauge<D>& LiveMap<D>::gauge(int component) const {
  static const Gauge<D> unanchored;
  const auto found = gauges_.find(component);
  return found == gauges_.end() ? unanchored : found->second;
}

template <int D>
void LiveMap<D>::move_components(const std::vector<Pose<D>>& motions) {
  for (int k = kWorld + 1; k < nodes_.size(); ++k)
    nodes_[k].origin = motions[nodes_[k].component] * nodes_[k].origin;
}

template <int D>
Pose<D> LiveMap<D>::pose(int node) const {
  return nodes_[node].origin * pose_exp(tree_.solution(node));
}

template <int D>
bool LiveMap<D>::differ(int node, const Pose<D>& first, const Pose<D>& second) const {
  const Node& own = nodes_[node];
  const double shift = (first.translation - second.translation).norm();
  const double turn = own.is_point ? 0 : (first.rotation - second.rotation).norm() / std::sqrt(2.0);
  if (own.constant || !own.is_placed()) return shift + turn > 0;
  return std::max(shift * own.shift_weight, turn * own.turn_weight) > kNoticeableMove;
}

template <int D>
void LiveMap<D>::note_move(int node) {
  if (!std::exchange(nodes_[node].moved, true)) moved_.push_back(node);
}

template <int D>
void LiveMap<D>::note_change(int term) {
  if (!std::exchange(terms_[term].changed, true)) changed_.push_back(term);
}

template <int D>
std::vector<int> LiveMap<D>::take_moved_nodes() {
  for (const int node : moved_) nodes_[node].moved = false;
  return std::exchange(moved_, {});
}

template <int D>
std::vector<int> LiveMap<D>::take_changed_terms() {
  for (const int term : changed_) terms_[term].changed = false;
  return std::exchange(changed_, {});
}

template <int D>
void LiveMap<D>::note_edit(int term) {
  is_edited_.resize(terms_.size());
  if (std::exchange(is_edited_[term], 1) == 0) edited_.push_back(term);
}

template <int D>
std::vector<int> LiveMap<D>::take_edited_terms() {
  for (const int term : edited_) is_edited_[term] = 0;
  return std::exchange(edited_, {});
}

template <int D>
void LiveMap<D>::count_in(const Term& term) {
  const Measurement<D>& edge = term.edge;
  // Seen from `from`, a turn moves the measured position by its distance.
  const double range = edge.from == kWorld ? 0 : edge.pose.translation.norm();
  const double turn_weight =
      edge.source == Source::kSighting ? edge.translation_weight * range : edge.rotation_weight;
  for (const int end : {edge.from, edge.to}) {
    Node& node = nodes_[end];
    ++node.kept_terms;
    node.shift_weight = std::max(node.shift_weight, edge.translation_weight);
    if (!node.is_point) node.turn_weight = std::max(node.turn_weight, turn_weight);
    if (edge.is_range())
      node.bend = std::max(node.bend, edge.translation_weight / (2 * radius_of(edge)));
    Twist<D> tolerance;
    for (int k = 0; k < kDof; ++k)
      tolerance[k] = kNoticeableMove / (k < D ? node.shift_weight : node.turn_weight);
    tree_.set_tolerance(end, tolerance);
  }
  if (edge.from != kWorld) return;
  gauges_[nodes_[edge.to].component].add(edge);
  if (edge.ties) nodes_[kWorld].component = nodes_[edge.to].component;
}

template <int D>
void LiveMap<D>::anchor_at(int node) {
  const auto [held, is_new] = holds_.try_emplace(nodes_[node].component);
  if (is_new) held->second = terms_.add({});
  terms_[held->second].edge.hold = true;
  terms_[held->second].edge.to = node;
}

template <int D>
bool LiveMap<D>::is_anchor(int node) const {
  const auto held = holds_.find(nodes_[node].component);
  return held != holds_.end() && terms_[held->second].edge.to == node;
}

template <int D>
void LiveMap<D>::factorise() {
  factorised_ = true;
  for (int term = 0; term < terms_.size(); ++term) {
    if (terms_[term].is_fitted()) linearise(term);
  }
  for (const auto& held : holds_) hold(held.second);
}

// The hold bears no load. It also damps what the priors of a tied component leave nearly open.
template <int D>
void LiveMap<D>::hold(int term) {
  const Node& node = nodes_[terms_[term].edge.to];
  TwistMap<D>& whitener = terms_[term].whitener = gauge(node.component).projection();
  for (int k = 0; k < kDof; ++k) {
    const double faint = kFaintWeight / (k < D ? length_ : 1);
    whitener.row(k) *= std::max(faint, k < D ? node.shift_weight : node.turn_weight);
    whitener(k, k) += faint;
  }
  linearise(term);
}

template <int D>
auto LiveMap<D>::row_between(int from, int to, const TwistMap<D>& slope) const -> Row {
  Row row;
  if (!nodes_[to].constant) row.nodes[1] = to;
  row.slopes[1] = slope;
  if (nodes_[from].constant) return row;
  row.nodes[0] = from;
  row.slopes[0] = -slope * adjoint(nodes_[to].origin.between(nodes_[from].origin));
  return row;
}

template <int D>
auto LiveMap<D>::row_of(int term) const -> Row {
  const Measurement<D>& edge = terms_[term].edge;
  const TwistMap<D>& whitener = terms_[term].whitener;
  if (edge.hold) {
    const Pose<D> turn{nodes_[edge.to].origin.rotation};
    return row_between(edge.from, edge.to, whitener * adjoint(turn));
  }
  if (!terms_[term].kept) return {};
  const Pose<D> relative = nodes_[edge.from].origin.between(nodes_[edge.to].origin);
  const Twist<D> error = edge.error(relative);
  TwistMap<D> slope = whitener * edge.derivative(relative, error);
  // Faint weights from the world would add up, and hold the map back.
  for (int k = 0; k < kDof && edge.from == kWorld; ++k) {
    if (!edge.measured().contains(k)) slope.row(k) *= kFaintWeight;
  }
  Row row = row_between(edge.from, edge.to, slope);
  row.residual = whitener * error;
  return row;
}

template <int D>
void LiveMap<D>::linearise(int term, bool cautious) {
  note_edit(term);
  if (terms_[term].role.derived) return;
  Row row = row_of(term);
  const Measurement<D>& edge = terms_[term].edge;
  if constexpr (D == 3) {
    if (edge.is_from_world() && edge.ties && !edge.measures_rotation()) {
      const Vector<3> road = edge.pose.translation.normalized();  // the world lies amid the fixes
      Matrix<3, 3> open = road * road.transpose();
      if (!edge.measured().contains(2)) open = Vector<3>(1, 1, 0).asDiagonal();
      row.slopes[1].template bottomRightCorner<3, 3>() +=
          kRollLever * length_ * edge.translation_weight * open * nodes_[edge.to].origin.rotation;
    }
  }
  // Across a range, a step as long as the range itself leaves its linearisation far behind. A
  // cautious one meets the curvature that a miss of one deviation has.
  for (int k = 1; k < D && edge.is_range(); ++k) {
    const double radius = radius_of(edge);
    const double weight = cautious ? std::sqrt(edge.translation_weight / radius) : 1 / radius;
    const double damping = weight / row.slopes[1].row(k).template head<D>().norm();
    for (auto& slope : row.slopes) slope.row(k) *= std::max(1.0, damping);
  }
  tree_.set_row(term, row);
}

template <int D>
void LiveMap<D>::place_by(int term) {
  const Measurement<D>& edge = terms_[term].edge;
  const bool forward = !nodes_[edge.to].is_placed();
  const int known = forward ? edge.from : edge.to;
  const int fresh = other_end(edge, known);
  Node& node = nodes_[fresh];
  node.origin = pose(known) * (forward ? edge.pose : edge.pose.inverse());
  node.component = nodes_[known].component;
  node.place = nodes_[known].place + 1;
  tree_.reset(fresh);
  note_move(fresh);
}

template <int D>
void LiveMap<D>::keep(int term) {
  terms_[term].kept = true;
  count_in(terms_[term]);
  note_change(term);
  for (const int end : {terms_[term].edge.from, terms_[term].edge.to}) {
    if (!nodes_[end].constant) raise_around(end);
  }
  linearise(term);
}

template <int D>
void LiveMap<D>::raise_around(int node) {
  std::vector<int> near{node};
  nodes_[node].mark = ++mark_;
  const std::size_t wanted = tree_.cost_above(node) > kCostlyPath ? kRaisedNeighbours : 1;
  for (std::size_t k = 0; k < near.size() && near.size() < wanted; ++k) {
    for (const int term : nodes_[near[k]].terms) {
      const int next = other_end(terms_[term].edge, near[k]);
      if (terms_[term].is_fitted() && !nodes_[next].constant && near.size() < wanted &&
          std::exchange(nodes_[next].mark, mark_) != mark_)
        near.push_back(next);
    }
  }
  std::for_each(near.rbegin(), near.rend(), [&](int each) { tree_.raise(each); });
}

template <int D>
void LiveMap<D>::drop(int term) {
  const Measurement<D>& edge = terms_[term].edge;
  terms_[term].kept = false;
  note_change(term);
  note_edit(term);
  if (terms_[term].role.derived) return;
  tree_.remove_row(term);
  for (const int end : {edge.from, edge.to}) {
    --nodes_[end].kept_terms;
    if (edge.ties) loose_ends_.push_back(end);
  }
  // The world may have been reached through a fixed pose, which is about to go.
  if (nodes_[edge.from].constant || nodes_[edge.to].constant) loose_ends_.push_back(kWorld);
}

template <int D>
bool LiveMap<D>::mend() {
  std::map<int, int> firsts;  // of each component
  std::vector<int> ends = std::exchange(loose_ends_, {});
  std::sort(ends.begin(), ends.end());
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
  for (const int end : ends) {
    if (nodes_[end].is_placed()) {
      if (!are_linked(firsts.emplace(nodes_[end].component, end).first->second, end)) return false;
    } else if (nodes_[end].component != kNone) {  // it is not gone, but stands alone
      nodes_[end].component = components_++;
      note_move(end);
    }
  }
  for (auto held = holds_.begin(); held != holds_.end();) {
    const int anchor = terms_[held->second].edge.to;
    held = anchor != kWorld && nodes_[anchor].is_placed() ? std::next(held) : hand_on(held);
  }
  return true;
}

// To the middle of the component. At its fringe, each removal would swing the whole of it.
template <int D>
auto LiveMap<D>::hand_on(Holds::iterator held) -> Holds::iterator {
  const auto [component, term] = *held;
  tree_.remove_row(term);
  note_edit(term);
  std::vector<std::pair<std::int64_t, int>> members;
  for (int k = kWorld + 1; k < nodes_.size(); ++k) {
    const Node& node = nodes_[k];
    if (node.component == component && node.is_placed() && !node.is_point)
      members.emplace_back(node.place, k);
  }
  if (members.empty()) {
    terms_.release(term);
    return holds_.erase(held);
  }
  const auto middle = members.begin() + static_cast<Index>(members.size() / 2);
  std::nth_element(members.begin(), middle, members.end());
  terms_[term].edge.to = middle->second;
  move_origins({middle->second});
  hold(term);
  return std::next(held);
}

// Searches from both ends in turn. A side that reaches a constant stops there.
template <int D>
bool LiveMap<D>::are_linked(int first, int second) {
  if (first == second) return true;
  struct Side {
    std::vector<int> reached;
    std::uint64_t mark;
    bool grounded;
    std::size_t next = 0;
  };
  std::array<Side, 2> sides{
      {{{first}, ++mark_, nodes_[first].constant}, {{second}, ++mark_, nodes_[second].constant}}};
  for (const Side& side : sides) nodes_[side.reached[0]].mark = side.mark;
  for (int turn = 0; !sides[0].grounded || !sides[1].grounded; turn = 1 - turn) {
    Side& side = sides[turn];
    if (side.grounded) continue;
    if (side.next == side.reached.size()) return false;
    const int node = side.reached[side.next++];
    for (const int term : nodes_[node].terms) {
      if (!terms_[term].is_fitted() || !terms_[term].edge.ties) continue;
      const int next = other_end(terms_[term].edge, node);
      if (nodes_[next].mark == sides[1 - turn].mark) return true;
      side.grounded |= nodes_[next].constant;
      if (std::exchange(nodes_[next].mark, side.mark) != side.mark) side.reached.push_back(next);
    }
  }
  return true;
}

// Twists of the origins give a rigid motion exactly, and an error on top of it to first order. The
// strain is the share of a deviation by which such an error of one deviation is then misjudged.
template <int D>
double LiveMap<D>::strain(int node, bool curved) const {
  const Node& own = nodes_[node];
  const Twist<D> twist = tree_.solution(node);
  const double reach = own.turn_weight > 0 ? own.turn_weight / own.shift_weight : length_;
  const double shift = twist.template head<D>().norm();
  return std::max({twist.template tail<kRotationDof<D>>().norm(), shift / std::max(reach, length_),
                   curved ? own.bend * shift * shift : 0});
}

template <int D>
void LiveMap<D>::move_origins(std::vector<int> nodes, bool cautious) {
  ++mark_;
  for (const int node : nodes) nodes_[node].mark = mark_;
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    for (const int term : nodes_[nodes[k]].terms) {
      const int next = other_end(terms_[term].edge, nodes[k]);
      if (!terms_[term].is_fitted() || nodes_[next].mark == mark_ ||
          strain(next, false) < kMostStrain / 2)
        continue;
      nodes_[next].mark = mark_;
      nodes.push_back(next);
    }
  }
  for (const int node : nodes) {
    nodes_[node].origin = pose(node);
    tree_.reset(node);
    note_move(node);
  }
  for (const int node : nodes) {
    for (const int term : nodes_[node].terms) {
      const Measurement<D>& edge = terms_[term].edge;
      if (terms_[term].kept && (edge.to == node || nodes_[edge.to].mark != mark_))
        linearise(term, cautious);
    }
  }
}

template <int D>
bool LiveMap<D>::settle() {
  std::vector<int> moved;
  for (int step = 0; step < kMostLinearisations; ++step) {
    if (!tree_.refactor(moved)) return false;
    for (const int node : moved) note_move(node);
    const auto is_near = [&](int node) {
      return strain(node, step < kCurvedLinearisations) < kMostStrain;
    };
    moved.erase(std::remove_if(moved.begin(), moved.end(), is_near), moved.end());
    if (moved.empty()) return true;
    move_origins(std::exchange(moved, {}), step >= kCurvedLinearisations);
  }
  return false;
}

template <int D>
void LiveMap<D>::settle_exactly() {
  std::vector<int> moved;
  tree_.solve_all(moved);
  for (const int node : moved) note_move(node);
}

// Left out, a term's whitened residual r, of covariance C, would be C^-1 r, of covariance C^-1.
template <int D>
Miss<D> LiveMap<D>::predict(const Term& term, int number) const {
  const Measurement<D>& edge = term.edge;
  const TwistMap<D> root = upper_inverse(term.whitener);
  if (!term.is_fitted() || (nodes_[edge.to].constant && nodes_[edge.from].constant)) {
    const auto exact = [&](int node) {
      return nodes_[node].origin * pose_exp(tree_.exact_solution(node));
    };
    const Pose<D> relative = exact(edge.from).between(exact(edge.to));
    const Row row = row_between(edge.from, edge.to, prediction_slope(edge, relative));
    return {edge.error(relative), tree_.covariance(row) + root * root.transpose()};
  }
  const Row& row = tree_.row(number);
  Twist<D> residual = row.residual;
  for (int end = 0; end < 2; ++end) {
    if (row.nodes[end] != Tree::kNone)
      residual += row.slopes[end] * tree_.exact_solution(row.nodes[end]);
  }
  const TwistMap<D> spread =
      inverse_of(TwistMap<D>((1 + 1e-9) * TwistMap<D>::Identity() - tree_.covariance(row)));
  return {root * Twist<D>(spread * residual), congruent(root, spread)};
}

template class LiveMap<2>;
template class LiveMap<3>;

}  // namespace certipose::internal
