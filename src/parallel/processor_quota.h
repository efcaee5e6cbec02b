#pragma once

#include <filesystem>
#include <optional>

namespace certipose::internal {

/// The processors' worth of time that this process's control groups allow it, rounded up. Unset if
/// they set no limit. `root` is that of the file system.
std::optional<int> processor_quota(const std::filesystem::path& root = "/");

}  // namespace certipose::internal
