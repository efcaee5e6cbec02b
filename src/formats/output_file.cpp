#include "src/formats/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <cmath>
#include <new>
#include <system_error>
#include <utility>

#include "certipose/error.h"
#include "src/formats/number_text.h"

namespace certipose::internal {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBufferSize = std::size_t{1} << 16;

// A descriptor's name may lead to a log that the shell has opened for appending.
bool is_stream(const fs::path& path) {
  std::error_code ignored;
  return path == "-" || path == "/dev/stdout" || path == "/dev/stderr" ||
         path.parent_path() == "/dev/fd" || fs::is_other(path, ignored);
}

// Unlike fs::canonical, this also follows a link to a file that does not exist yet.
fs::path follow_links(fs::path path) {
  constexpr int kMostLinks = 40;
  std::error_code ignored;
  for (int links = 0; links < kMostLinks && fs::is_symlink(path, ignored); ++links) {
    path = path.parent_path() / fs::read_symlink(path, ignored);
  }
  return path;
}

}  // namespace

OutputFile::OutputFile(const fs::path& path) : path_(path), compressor_(nullptr, gzclose) {
  if (path == "-") {
    descriptor_ = ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  } else if (is_stream(path)) {
    descriptor_ = ::open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
  } else {
    open_temporary();
  }
  if (descriptor_ < 0) fail();
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!temporary_.empty()) ::unlink(temporary_.c_str());
}

void OutputFile::check_writable(const fs::path& path) {
  // Opening and closing a pipe would tell its reader that the data has ended.
  if (!is_stream(path)) const OutputFile probe(path);
}

// The buffer is made by the first write, so that a file that is only probed needs none.
void OutputFile::write_through(std::string_view text) {
  if (used_ > 0) flush();
  buffer_.resize(kBufferSize);
  at_line_start_ = text.back() == '\n';
  if (text.size() > kBufferSize) return send(text);
  used_ = text.copy(buffer_.data(), text.size());
}

void OutputFile::field(double value) {
  if (!std::isfinite(value)) throw Error(path_.string() + ": cannot write NaN or infinity");
  append_number(value);
}

void OutputFile::field(std::uint64_t value) { append_number(value); }

void OutputFile::close() {
  if (descriptor_ < 0) return;
  flush();
  if (compressor_ && gzclose(compressor_.release()) != Z_OK) fail();
  // Waiting for the disk is slow, and needed only where a crash could cost an older file.
  if (replaces_file_ && ::fsync(descriptor_) != 0 && errno != EINVAL) fail();
  if (::close(std::exchange(descriptor_, -1)) != 0) fail();
}

void OutputFile::commit() {
  close();
  if (!temporary_.empty() && ::rename(temporary_.c_str(), target_.c_str()) != 0) fail();
  temporary_.clear();
}

void OutputFile::open_temporary() {
  struct stat old {};
  replaces_file_ = ::stat(path_.c_str(), &old) == 0;
  if (!replaces_file_ && (errno != ENOENT || path_.empty())) fail();
  if (S_ISDIR(old.st_mode) || !path_.has_filename()) {
    errno = EISDIR;
    fail();
  }
  if (replaces_file_ && ::access(path_.c_str(), W_OK) != 0) fail();
  target_ = follow_links(path_);
  const std::string prefix = ".certipose-" + std::to_string(::getpid()) + "-";
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    temporary_ = target_.parent_path() / (prefix + std::to_string(attempt));
    descriptor_ = ::open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && errno != EEXIST) fail();
  }
  if (replaces_file_) ::fchmod(descriptor_, old.st_mode & 0777);
}

void OutputFile::flush() { send({buffer_.data(), std::exchange(used_, 0)}); }

void OutputFile::send(std::string_view text) {
  if (!compressor_ && path_.extension() == ".gz") {
    const int duplicate = ::fcntl(descriptor_, F_DUPFD_CLOEXEC, 0);
    if (duplicate < 0) fail();
    compressor_.reset(gzdopen(duplicate, "wb"));
    if (!compressor_) {
      ::close(duplicate);
      throw std::bad_alloc();
    }
  }
  for (std::string_view rest = text; !rest.empty();) {
    const ssize_t count =
        compressor_ ? static_cast<ssize_t>(gzfwrite(rest.data(), 1, rest.size(), compressor_.get()))
                    : ::write(descriptor_, rest.data(), rest.size());
    if (count > 0) {
      rest.remove_prefix(static_cast<std::size_t>(count));
    } else if (compressor_ || errno != EINTR) {
      fail();
    }
  }
}

template <class Number>
void OutputFile::append_number(Number value) {
  if (!at_line_start_) write(" ");
  NumberBuffer digits;
  write(number_text(value, digits));
}

void OutputFile::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw Error((path_ == "-" ? "standard output" : path_.string()) + ": cannot write: " + cause);
}

}  // namespace certipose::internal
