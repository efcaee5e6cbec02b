#include "src/formats/input_file.h"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <new>
#include <system_error>

#include "certipose/error.h"

namespace certipose::internal {
namespace {

InputError system_failure() {
  return InputError{"cannot read: " + std::generic_category().message(errno)};
}

gzFile open_input(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored))
    throw InputError("this is a folder, not a file");
  const int descriptor = path == "-" ? ::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                     : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) throw system_failure();
  gzFile file = gzdopen(descriptor, "rb");
  if (file == nullptr) {
    ::close(descriptor);
    throw std::bad_alloc();
  }
  return file;
}

}  // namespace

std::string input_name(const std::filesystem::path& path) {
  return path == "-" ? "standard input" : path.string();
}

InputFile::InputFile(const std::filesystem::path& path, std::uint64_t max_bytes)
    : file_(open_input(path), gzclose), max_bytes_(max_bytes) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (!error && path != "-") size_on_disk_ = size;
}

std::uint64_t InputFile::size() const { return gzdirect(file_.get()) != 0 ? size_on_disk_ : 0; }

std::size_t InputFile::read(char* buffer, unsigned capacity) {
  const int count = gzread(file_.get(), buffer, capacity);
  int status = Z_OK;
  gzerror(file_.get(), &status);
  if (status == Z_ERRNO) throw system_failure();
  if (status == Z_MEM_ERROR) throw std::bad_alloc();
  if (status == Z_BUF_ERROR) throw InputError("the gzip data is cut off");
  if (status != Z_OK || count < 0) throw InputError("the gzip data is damaged");
  bytes_ += static_cast<std::uint64_t>(count);
  if (bytes_ > max_bytes_) {
    throw InputError("the input exceeds the limit of " + std::to_string(max_bytes_) + " bytes");
  }
  return static_cast<std::size_t>(count);
}

}  // namespace certipose::internal
