#include "src/parallel/processor_quota.h"

#include <gtest/gtest.h>

#include <map>

#include "tests/src/formats/scratch_folder.h"

namespace certipose::test {
namespace {

// `files` lie below /sys/fs/cgroup.
std::optional<int> quota_under(const std::string& groups,
                               const std::map<std::string, std::string>& files) {
  ScratchFolder root;
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories((root / name).parent_path());
    root.write(name, text);
  };
  write("proc/self/cgroup", groups);
  for (const auto& [name, text] : files) write("sys/fs/cgroup/" + name, text);
  return internal::processor_quota(root.path());
}

TEST(ProcessorQuota, IsTheLeastOfTheGroupsAboveTheProcess) {
  EXPECT_EQ(quota_under("0::/\n", {{"cpu.max", "150000 100000\n"}}), 2);
  EXPECT_EQ(quota_under("0::/\n", {{"cpu.max", "max 100000\n"}}), std::nullopt);
  EXPECT_EQ(quota_under("0::/a/b\n", {{"a/cpu.max", "300000 100000\n"},
                                      {"a/b/cpu.max", "800000 100000\n"},
                                      {"c/cpu.max", "1000 100000\n"}}),
            3);
  const std::string first_version = "5:cpuset:/x\n4:cpu,cpuacct:/docker/17\n";
  EXPECT_EQ(quota_under(first_version, {{"cpu/cpu.cfs_quota_us", "20000\n"},
                                        {"cpu/cpu.cfs_period_us", "100000\n"}}),
            1);
  EXPECT_EQ(quota_under(first_version,
                        {{"cpu/cpu.cfs_quota_us", "-1\n"}, {"cpu/cpu.cfs_period_us", "100000\n"}}),
            std::nullopt);
  EXPECT_EQ(quota_under("", {}), std::nullopt);
}

}  // namespace
}  // namespace certipose::test
