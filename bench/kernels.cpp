// The staircase's kernels on one thread, each beside the time that the machine needs at the least.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <memory>
#include <string>

#include "bench/machine_limits.h"
#include "certify/cholesky_proof.h"
#include "certipose/simulate.h"
#include "solvers/staircase/robust_relaxation.h"
#include "solvers/staircase/squared_relaxation.h"
#include "src/cli/stopwatch.h"
#include "src/pipeline/problem.h"

namespace certipose::bench {
namespace {

using internal::Index;
using internal::Point;

enum class Kernel { kCostAndGradient, kHessianProduct, kRetraction, kCertificate };

struct Workload {
  const char* name;
  Topology topology;
  std::size_t poses;
  bool robust;
  Index extra_columns;  // beyond the least width
};

// What any implementation has to do: each array passes through the processor once.
struct Work {
  double bytes = 0;
  double operations = 0;
};

template <int D>
class Subject {
 public:
  using Scalar = typename internal::Lift<D>::Scalar;

  explicit Subject(const Workload& workload)
      : robust_(workload.robust),
        run_(one_thread()),
        graph_{simulated_graph(workload)},
        pattern_(graph_.pattern()) {
    if (robust_) {
      relaxation_ = std::make_unique<internal::RobustRelaxation<D>>(graph_, pattern_,
                                                                    internal::Loss::kHuber, run_);
    } else {
      relaxation_ = std::make_unique<internal::SquaredRelaxation<D>>(graph_, pattern_, run_);
    }
    y_ = relaxation_->manifold().zero(internal::Lift<D>::kRows + workload.extra_columns);
    tangent_ = out_ = y_;
    relaxation_->manifold().orthonormalise(y_.setRandom());
    relaxation_->manifold().project(y_, tangent_.setRandom(), 0.01);
    relaxation_->linearise(y_, out_);
  }

  void time(Kernel kernel, benchmark::State& state) {
    switch (kernel) {
      case Kernel::kCostAndGradient:
        return repeat(state, product_work(2, robust_ ? 1.5 : 1),
                      [&] { relaxation_->linearise(y_, out_); });
      case Kernel::kHessianProduct:
        return repeat(state, product_work(3, robust_ ? 3 : 1),
                      [&] { relaxation_->apply_hessian(y_, tangent_, out_); });
      case Kernel::kRetraction:
        // The manifold's own step, without the linear solve that least squares adds to it.
        return repeat(state, {3 * factor_bytes(), 2 * block_operations() * graph_.poses}, [&] {
          relaxation_->internal::template Relaxation<D>::retract(y_, tangent_, out_);
        });
      case Kernel::kCertificate:
        return time_proof(state);
    }
  }

 private:
  static constexpr double kMultiplyAdd = D == 2 ? 8 : 2;

  static Options one_thread() {
    Options options;
    options.threads = 1;
    return options;
  }

  static internal::WeightedGraph<D> simulated_graph(const Workload& workload) {
    SimulationOptions model;
    model.topology = workload.topology;
    model.poses = workload.poses;
    model.edge_probability = 0.05;
    return internal::make_problem(simulate<D>(model).graph, Options()).graph;
  }

  [[nodiscard]] double block() const { return relaxation_->manifold().block_size(); }
  [[nodiscard]] double block_bytes() const { return block() * block() * sizeof(Scalar); }
  [[nodiscard]] double factor_bytes() const { return y_.size() * sizeof(double); }
  [[nodiscard]] double matrix_bytes() const {
    return (graph_.poses + graph_.size()) * block_bytes() + graph_.size() * sizeof(internal::Ends);
  }
  [[nodiscard]] double block_operations() const {
    return kMultiplyAdd * block() * block() * relaxation_->manifold().width(y_);
  }

  // Block products: two for each edge and pass, and three for each pose with the projection.
  [[nodiscard]] Work product_work(double factors, double passes) const {
    return {factors * factor_bytes() + matrix_bytes(),
            block_operations() * (2 * passes * graph_.size() + 3 * graph_.poses)};
  }

  // A factorisation that runs to its end takes the same operations at any point and shift.
  void time_proof(benchmark::State& state) {
    const internal::DualPoint<Scalar>& dual = relaxation_->dual(y_);
    internal::CholeskyProof<Scalar> proof(pattern_, dual.matrix.block_size(), run_.pool());
    double shift = 0.1 * dual.matrix.diagonal().cwiseAbs().maxCoeff();
    for (int tries = 0; !proof.prove(dual, shift); ++tries, shift *= 4) {
      if (tries == 10) return state.SkipWithError("no shift gave a proof");
    }
    const internal::Elimination& factor = pattern_.elimination();
    const Work work{matrix_bytes() + factor.entries * block_bytes(),
                    factor.operations * std::pow(block(), 3) * kMultiplyAdd / 2};
    repeat(state, work, [&] { benchmark::DoNotOptimize(proof.prove(dual, shift)); });
  }

  template <typename Body>
  static void repeat(benchmark::State& state, const Work& work, const Body& body) {
    const double memory_seconds = work.bytes / stream_bandwidth(work.bytes);
    const double arithmetic_seconds = work.operations / peak_operation_rate();
    const cli::Stopwatch stopwatch;
    for ([[maybe_unused]] auto iteration : state) body();
    const double seconds = stopwatch.seconds() / static_cast<double>(state.iterations());
    state.counters["GB/s"] = work.bytes / seconds / 1e9;
    state.counters["GB/s limit"] = work.bytes / memory_seconds / 1e9;
    state.counters["GFLOP/s"] = work.operations / seconds / 1e9;
    state.counters["GFLOP/s limit"] = work.operations / arithmetic_seconds / 1e9;
    state.counters["% of limit"] = 100 * std::max(memory_seconds, arithmetic_seconds) / seconds;
    state.SetLabel(memory_seconds > arithmetic_seconds ? "memory" : "arithmetic");
  }

  bool robust_;
  internal::RunControl run_;
  internal::LeveredGraph<D> graph_;
  internal::BlockPattern pattern_;
  std::unique_ptr<internal::Relaxation<D>> relaxation_;
  Point y_;
  Point tangent_;
  Point out_;
};

template <int D>
void register_kernels(const Workload& workload) {
  for (const auto& entry : {std::pair{"cost_and_gradient", Kernel::kCostAndGradient},
                            std::pair{"hessian_product", Kernel::kHessianProduct},
                            std::pair{"retraction", Kernel::kRetraction},
                            std::pair{"certificate", Kernel::kCertificate}}) {
    const std::string name =
        std::string(entry.first) + "/" + workload.name + "/" + std::to_string(D) + "D";
    benchmark::RegisterBenchmark(name.c_str(), [workload, entry](benchmark::State& state) {
      Subject<D>(workload).time(entry.second, state);
    })->Unit(benchmark::kMicrosecond);
  }
}

constexpr Workload kWorkloads[] = {
    {"squares_trajectory", Topology::kManhattan, 10'000, false, 0},
    {"huber_expander", Topology::kErdosRenyi, 1'000, true, 15},
};

}  // namespace
}  // namespace certipose::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 1;
  for (const auto& workload : certipose::bench::kWorkloads) {
    certipose::bench::register_kernels<2>(workload);
    certipose::bench::register_kernels<3>(workload);
  }
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
