#include "src/parallel/processor_quota.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <string>

namespace certipose::internal {
namespace {

constexpr double kNoQuota = std::numeric_limits<double>::infinity();

// Version 2 has "quota period" in one file, and "max" for no quota. Version 1 has two, and -1.
double quota_of_group(const std::filesystem::path& folder) {
  long long quota = 0;
  long long period = 0;
  if (!(std::ifstream(folder / "cpu.max") >> quota >> period)) {
    std::ifstream(folder / "cpu.cfs_quota_us") >> quota;
    std::ifstream(folder / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? static_cast<double>(quota) / static_cast<double>(period)
                                 : kNoQuota;
}

}  // namespace

// Each line is "number:controllers:group". Every group above the process's own limits it too. A
// container may have its own group mounted as the top one.
std::optional<int> processor_quota(const std::filesystem::path& root) {
  double least = kNoQuota;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos)
      continue;
    std::filesystem::path folder = root / "sys/fs/cgroup" / (controllers.empty() ? "" : "cpu");
    least = std::min(least, quota_of_group(folder));
    for (const std::filesystem::path& name : std::filesystem::path(group).relative_path())
      least = std::min(least, quota_of_group(folder /= name));
  }
  if (least > std::numeric_limits<int>::max()) return std::nullopt;
  return static_cast<int>(std::ceil(least));
}

}  // namespace certipose::internal
