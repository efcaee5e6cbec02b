#pragma once

#include <atomic>

namespace certipose::cli {

/// From now on, Ctrl-C sets the flag returned. Pressed again a second later, it ends the process.
const std::atomic<bool>& catch_interrupt();

}  // namespace certipose::cli
