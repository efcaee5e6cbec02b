#include <malloc.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <map>
#include <numeric>
#include <optional>

#include "bench/commands.h"
#include "bench/map_error.h"
#include "certipose/io.h"
#include "certipose/online_solver.h"
#include "certipose/solve.h"

namespace certipose::bench {
namespace {

struct Step {
  std::size_t poses = 0;
  double update_seconds = 0;
  std::optional<double> batch_seconds;
  double returned = 0;  // poses
  double mebibytes = 0;
  bool reviewed = false;
  bool doubtful = false;
};

double processor_seconds() {
  timespec now{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

double heap_mebibytes() {
  const struct mallinfo2 heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd) / (1 << 20);
}

double quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  const double at = share * static_cast<double>(values.size() - 1);
  return (values[static_cast<std::size_t>(std::floor(at))] +
          values[static_cast<std::size_t>(std::ceil(at))]) /
         2;
}

// Poses arrive in ascending order of key, and each measurement with the last pose that it names. In
// a window, the oldest poses leave as new ones come, and edges to them never arrive.
template <int D>
class Feed {
 public:
  Feed(const PoseGraph<D>& graph, std::size_t window)
      : graph_(graph), keys_(graph.keys()), window_(window > 0 ? window : keys_.size()) {
    const auto list = [&](const auto& items, auto& arrivals, const auto& key_of) {
      for (const auto& item : items) arrivals.emplace(key_of(item), &item);
    };
    list(graph.edges(), edges_, [](const Edge<D>& edge) { return std::max(edge.from, edge.to); });
    list(graph.priors(), priors_, [](const Prior<D>& prior) { return prior.key; });
    list(graph.sightings(), sightings_, [](const Sighting<D>& one) { return one.pose; });
  }

  [[nodiscard]] const std::vector<Key>& keys() const { return keys_; }

  void advance(std::size_t poses, OnlineSolver<D>& online) {
    for (; fed_ < poses; ++fed_) {
      if (fed_ >= window_) online.remove_pose(keys_[fed_ - window_]);
      const Key oldest = keys_[fed_ >= window_ ? fed_ - window_ + 1 : 0];
      const Key key = keys_[fed_];
      const auto each = [&](const auto& arrivals, const auto& add) {
        const auto [first, last] = arrivals.equal_range(key);
        std::for_each(first, last, [&](const auto& arrival) { add(*arrival.second); });
      };
      online.add_pose(key);
      each(edges_, [&](const Edge<D>& edge) {
        if (std::min(edge.from, edge.to) >= oldest) online.add_edge(edge);
      });
      each(priors_, [&](const Prior<D>& prior) { online.add_prior(prior); });
      each(sightings_, [&](const Sighting<D>& sighting) { online.add_sighting(sighting); });
      if (const auto fixed = graph_.fixed_poses().find(key); fixed != graph_.fixed_poses().end())
        online.fix_pose(key, fixed->second);
    }
  }

 private:
  const PoseGraph<D>& graph_;
  std::vector<Key> keys_;
  std::size_t window_;
  std::size_t fed_ = 0;
  std::multimap<Key, const Edge<D>*> edges_;
  std::multimap<Key, const Prior<D>*> priors_;
  std::multimap<Key, const Sighting<D>*> sightings_;
};

// A caller's copy of the map. Its storage is taken at the start, so that it hides no growth.
template <int D>
class Copy {
 public:
  Copy(const std::vector<Key>& keys, std::size_t edges)
      : keys_(keys), poses_(keys.size()), kept_(edges) {}

  void take(const Changes<D>& changes) {
    for (std::size_t i = 0; i < changes.keys.size(); ++i)
      poses_[index_of(changes.keys[i])] = changes.poses[i];
    for (const DecisionChange& edge : changes.edges) kept_[edge.position] = edge.kept;
  }
  void take(const Result<D>& result) {
    for (std::size_t i = 0; i < result.keys.size(); ++i)
      poses_[index_of(result.keys[i])] = result.poses[i];
    for (std::size_t e = 0; e < result.edges.size(); ++e) kept_[e] = result.edges[e].kept;
  }

  [[nodiscard]] const Pose<D>& pose(Key key) const { return poses_[index_of(key)]; }
  [[nodiscard]] bool kept(std::size_t position) const { return kept_[position]; }

 private:
  [[nodiscard]] std::size_t index_of(Key key) const {
    return std::lower_bound(keys_.begin(), keys_.end(), key) - keys_.begin();
  }

  const std::vector<Key>& keys_;
  std::vector<Pose<D>> poses_;
  std::vector<bool> kept_;
};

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

void print_stretch(const std::string& name, const Step* first, const Step* last,
                   std::ostream& out) {
  std::vector<double> times;
  std::vector<double> returned;
  std::size_t reviews = 0;
  std::size_t doubtful = 0;
  double mebibytes = 0;
  for (const Step* step = first; step != last; ++step) {
    times.push_back(1e3 * step->update_seconds);
    returned.push_back(step->returned);
    reviews += step->reviewed ? 1 : 0;
    doubtful += step->doubtful ? 1 : 0;
    mebibytes = std::max(mebibytes, step->mebibytes);
  }
  const auto count = static_cast<double>(times.size());
  out << "| " << name << " | " << quantile(times, 0.5) << " | " << quantile(times, 0.95) << " | "
      << std::accumulate(times.begin(), times.end(), 0.0) / count << " | " << quantile(times, 1)
      << " | " << quantile(returned, 0.5) << " | " << reviews << " | "
      << 100 * static_cast<double>(doubtful) / count << "% | " << mebibytes << " |\n";
}

void print_times(const std::vector<Step>& steps, std::ostream& out) {
  out << "| up to pose | median ms | 95th percentile | mean | longest | median poses returned "
         "| reviews | doubtful | MiB held |\n| --- | --- | --- | --- | --- | --- | --- | --- | --- "
         "|\n";
  constexpr std::size_t kStretches = 10;
  for (std::size_t k = 0; k < kStretches && steps.size() >= kStretches; ++k) {
    const Step* const last = steps.data() + (k + 1) * steps.size() / kStretches;
    print_stretch(std::to_string(last[-1].poses), &steps[k * steps.size() / kStretches], last, out);
  }
  print_stretch("all", steps.data(), steps.data() + steps.size(), out);
  std::vector<double> batches;
  for (const Step& step : steps) {
    if (step.batch_seconds) batches.push_back(1e3 * *step.batch_seconds);
  }
  if (batches.empty()) return;
  out << batches.size() << " batch solves of the graph so far: median " << quantile(batches, 0.5)
      << " ms\n";
}

// Between an online map and the batch map of the same graph.
struct Difference {
  double share_of_radius = 0;
  std::size_t decisions = 0;

  void cover(const Difference& other) {
    share_of_radius = std::max(share_of_radius, other.share_of_radius);
    decisions = std::max(decisions, other.decisions);
  }
};

template <int D>
Difference difference(const Copy<D>& copy, const Positions& positions, const Result<D>& batch) {
  std::vector<Pose<D>> poses;
  for (const Key key : batch.keys) poses.push_back(copy.pose(key));
  Difference found{position_errors(poses, batch.poses).norm() /
                   centred_positions(batch.poses).norm()};
  for (std::size_t e = 0; e < batch.edges.size(); ++e)
    found.decisions += copy.kept(positions.edges[e]) != batch.edges[e].kept ? 1 : 0;
  return found;
}

void print_difference(const char* name, const Difference& found, std::ostream& out) {
  out << name << " against the batch map: " << 100 * found.share_of_radius
      << "% of its radius away, " << found.decisions << " edges decided differently\n";
}

template <int D>
void replay(const PoseGraph<D>& graph, const ReplayPlan& plan, std::ostream& out) {
  constexpr std::size_t kWeighings = 500;  // each walks the heap
  Options options;
  options.threads = plan.threads;
  Feed<D> feed(graph, plan.window);
  const std::size_t poses = feed.keys().size();
  const std::size_t first = std::min(poses, std::max(plan.start, plan.poses_per_step));
  std::vector<Step> steps(1 + (poses - first + plan.poses_per_step - 1) / plan.poses_per_step);
  const std::vector<bool> sampled = sampled_steps(steps.size(), plan.batch_samples);
  const std::vector<bool> weighed = sampled_steps(steps.size(), kWeighings);
  Copy<D> copy(feed.keys(), graph.edges().size());
  const double baseline = heap_mebibytes();
  OnlineSolver<D> online(options);
  Difference worst;
  Difference worst_confident;
  for (std::size_t k = 0; k < steps.size(); ++k) {
    Step& step = steps[k];
    step.poses = std::min(poses, first + k * plan.poses_per_step);
    const double start = processor_seconds();
    feed.advance(step.poses, online);
    const auto take = [&](const auto& map) {
      step.update_seconds = processor_seconds() - start;
      step.returned = static_cast<double>(map.keys.size());
      step.doubtful = map.verdict == Verdict::kDoubtful;
      copy.take(map);
    };
    if (plan.changes) {
      const Changes<D> changes = online.update_changes();
      take(changes);
      step.reviewed = changes.reviewed;
    } else {
      take(online.update());
    }
    if (weighed[k]) step.mebibytes = heap_mebibytes() - baseline;
    if (!sampled[k]) continue;
    const double batch_start = processor_seconds();
    const Result<D> so_far = solve(online.graph(), options);
    step.batch_seconds = processor_seconds() - batch_start;
    const Difference found = difference(copy, online.positions(), so_far);
    worst.cover(found);
    if (!step.doubtful) worst_confident.cover(found);
  }
  out.precision(4);
  print_times(steps, out);
  if (!plan.csv.empty()) write_steps(steps, plan.csv);
  if (plan.batch_samples == 0) return;
  const Result<D> batch = solve(online.graph(), options);
  print_difference("sampled updates, at worst,", worst, out);
  print_difference("the confident ones, at worst,", worst_confident, out);
  print_difference("last update", difference(copy, online.positions(), batch), out);
  copy.take(online.certify());
  print_difference("after certify", difference(copy, online.positions(), batch), out);
}

}  // namespace

void run_online_replay(const ReplayPlan& plan, std::ostream& summary) {
  std::visit([&](const auto& graph) { replay(graph, plan, summary); },
             read_graph({plan.graph}).graph);
}

}  // namespace certipose::bench
