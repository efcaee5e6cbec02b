// Settings of the whole process, which a program may make and a library may not.
#pragma once

namespace certipose::cli {

/// Each round of a solve frees its matrices and allocates the next ones. By default glibc returns
/// large blocks to the kernel, which then clears every page again.
void keep_freed_memory();

}  // namespace certipose::cli
