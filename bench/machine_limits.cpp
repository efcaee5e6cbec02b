#include "bench/machine_limits.h"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "src/cli/stopwatch.h"
#include "src/parallel/kernel.h"

namespace certipose::bench {
namespace {

// Twelve vectors of four fill two pipelined units, and still fit in AVX2's registers.
constexpr int kChains = 48;
constexpr int kChainLength = 20'000;

// Interference only ever slows a pass, so the fastest is the machine's.
template <typename Pass>
double fastest_seconds(const Pass& pass) {
  const cli::Stopwatch total;
  double fastest = 1e9;
  for (int count = 0; count < 3 || total.seconds() < 0.02; ++count) {
    const cli::Stopwatch one;
    pass();
    benchmark::ClobberMemory();
    fastest = std::min(fastest, one.seconds());
  }
  return fastest;
}

CERTIPOSE_KERNEL void add_products(const double* a, const double* b, double* sums,
                                   std::size_t count) {
#pragma omp simd
  for (std::size_t k = 0; k < count; ++k) sums[k] += a[k] * b[k];
}

CERTIPOSE_KERNEL double run_chains(double factor) {
  std::array<double, kChains> chains{};
  std::iota(chains.begin(), chains.end(), factor);
  for (int step = 0; step < kChainLength; ++step) {
    for (double& chain : chains) chain = chain * factor + factor;
  }
  return std::accumulate(chains.begin(), chains.end(), 0.0);
}

}  // namespace

double stream_bandwidth(double bytes) {
  const auto count = static_cast<std::size_t>(bytes / (3 * sizeof(double)));
  std::vector<double> arrays(3 * count, 1.0);
  double* const first = arrays.data();
  return bytes /
         fastest_seconds([&] { add_products(first, first + count, first + 2 * count, count); });
}

double peak_operation_rate() {
  volatile double factor = 0.5;
  const double seconds = fastest_seconds([&] { benchmark::DoNotOptimize(run_chains(factor)); });
  return 2.0 * kChains * kChainLength / seconds;
}

}  // namespace certipose::bench
