#include <algorithm>
#include <fstream>
#include <optional>

#include "bench/commands.h"
#include "bench/map_error.h"
#include "certipose/io.h"
#include "certipose/online_solver.h"
#include "certipose/solve.h"
#include "src/cli/stopwatch.h"

namespace certipose::bench {
namespace {

struct Step {
  std::size_t poses = 0;
  double update_seconds = 0;
  std::optional<double> batch_seconds;
};

double quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  const double at = share * static_cast<double>(values.size() - 1);
  return (values[static_cast<std::size_t>(std::floor(at))] +
          values[static_cast<std::size_t>(std::ceil(at))]) /
         2;
}

// Poses arrive in ascending order of key, and each measurement with the last pose that it names.
template <int D>
void add_keys(const PoseGraph<D>& graph, Key first, Key last, OnlineSolver<D>& online) {
  const auto arrives = [&](Key key) { return first <= key && key <= last; };
  for (const Edge<D>& edge : graph.edges()) {
    if (arrives(std::max(edge.from, edge.to))) online.add_edge(edge);
  }
  for (const Prior<D>& prior : graph.priors()) {
    if (arrives(prior.key)) online.add_prior(prior);
  }
  for (const auto& [key, pose] : graph.fixed_poses()) {
    if (arrives(key)) online.fix_pose(key, pose);
  }
}

// The middle step of each of `samples` equal stretches, so that samples span the replay evenly.
std::vector<bool> sampled_steps(std::size_t steps, std::size_t samples) {
  std::vector<bool> sampled(steps);
  for (std::size_t k = 0; k < samples; ++k) sampled[(2 * k + 1) * steps / (2 * samples)] = true;
  return sampled;
}

void write_steps(const std::vector<Step>& steps, const std::string& path) {
  std::ofstream csv(path);
  csv << "poses,update_seconds,batch_seconds\n";
  for (const Step& step : steps) {
    csv << step.poses << ',' << step.update_seconds << ',';
    if (step.batch_seconds) csv << *step.batch_seconds;
    csv << '\n';
  }
  if (!csv.flush()) throw Error("cannot write " + path);
}

void print_times(const std::vector<Step>& steps, std::ostream& out) {
  std::vector<double> updates;
  std::vector<double> batches;
  std::vector<double> ratios;
  for (const Step& step : steps) {
    updates.push_back(step.update_seconds);
    if (!step.batch_seconds) continue;
    batches.push_back(*step.batch_seconds);
    ratios.push_back(*step.batch_seconds / step.update_seconds);
  }
  out << updates.size() << " updates: median " << quantile(updates, 0.5) << " s, 95th percentile "
      << quantile(updates, 0.95) << " s, longest " << quantile(updates, 1) << " s\n"
      << batches.size() << " batch solves of the graph so far: median " << quantile(batches, 0.5)
      << " s\nbatch over update: " << quantile(batches, 0.5) / quantile(updates, 0.5)
      << " between the medians, " << quantile(ratios, 0.5) << " in the median sampled step\n";
}

// Between an online map and the batch map of the same graph.
struct Difference {
  double share_of_radius = 0;
  std::size_t decisions = 0;
};

template <int D>
Difference difference(const Result<D>& map, const Result<D>& batch) {
  Difference found{position_errors(map.poses, batch.poses).norm() /
                   centred_positions(batch.poses).norm()};
  for (std::size_t e = 0; e < batch.edges.size(); ++e) {
    found.decisions += map.edges[e].kept != batch.edges[e].kept ? 1 : 0;
  }
  return found;
}

void print_difference(const char* name, const Difference& found, std::ostream& out) {
  out << name << " against the batch map: " << 100 * found.share_of_radius
      << "% of its radius away, " << found.decisions << " edges decided differently\n";
}

template <int D>
void replay(const PoseGraph<D>& graph, const ReplayPlan& plan, std::ostream& out) {
  Options options;
  options.threads = plan.threads;
  OnlineSolver<D> online(options);
  const std::vector<Key> keys = graph.keys();
  std::vector<Step> steps((keys.size() + plan.poses_per_step - 1) / plan.poses_per_step);
  const std::vector<bool> sampled = sampled_steps(steps.size(), plan.batch_samples);
  Result<D> latest;
  Difference worst;
  for (std::size_t k = 0; k < steps.size(); ++k) {
    const std::size_t first = k * plan.poses_per_step;
    steps[k].poses = std::min(keys.size(), first + plan.poses_per_step);
    for (std::size_t i = first; i < steps[k].poses; ++i) online.add_pose(keys[i]);
    add_keys(graph, keys[first], keys[steps[k].poses - 1], online);
    const cli::Stopwatch update;
    latest = online.update();
    steps[k].update_seconds = update.seconds();
    if (!sampled[k]) continue;
    const cli::Stopwatch batch;
    const Result<D> so_far = solve(online.graph(), options);
    steps[k].batch_seconds = batch.seconds();
    const Difference found = difference(latest, so_far);
    worst = {std::max(worst.share_of_radius, found.share_of_radius),
             std::max(worst.decisions, found.decisions)};
  }
  out.precision(3);
  print_times(steps, out);
  const Result<D> batch = solve(online.graph(), options);
  print_difference("sampled updates, at worst,", worst, out);
  print_difference("last update", difference(latest, batch), out);
  print_difference("after certify", difference(online.certify(), batch), out);
  if (!plan.csv.empty()) write_steps(steps, plan.csv);
}

}  // namespace

void run_online_replay(const ReplayPlan& plan, std::ostream& summary) {
  std::visit([&](const auto& graph) { replay(graph, plan, summary); },
             read_graph({plan.graph}).graph);
}

}  // namespace certipose::bench
