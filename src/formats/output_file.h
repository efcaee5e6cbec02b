#pragma once

#include <cstdint>
#include <cstring>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

struct gzFile_s;

namespace certipose::internal {

/// Text that takes the place of a file in one step, at `commit`. Until then, and after any failure,
/// the file is as it was. Devices, pipes and standard output ("-") are written directly.
/// A name that ends in .gz is compressed. Failures throw Error, naming file and cause.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// Throws as the constructor would, and leaves nothing behind.
  static void check_writable(const std::filesystem::path& path);

  void write(std::string_view text) {
    if (text.empty()) return;
    if (text.size() > buffer_.size() - used_) return write_through(text);
    std::memcpy(&buffer_[used_], text.data(), text.size());
    used_ += text.size();
    at_line_start_ = text.back() == '\n';
  }

  /// Writes a number, after a space unless it begins the line. It reads back as the same value.
  void field(double value);
  void field(std::uint64_t value);

  /// Hands all text to the disk, so that several files can all be whole before any is committed.
  void close();

  void commit();

 private:
  void open_temporary();
  void write_through(std::string_view text);
  void flush();
  void send(std::string_view text);
  template <class Number>
  void append_number(Number value);
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path target_;     // `path_` with links followed
  std::filesystem::path temporary_;  // empty when writing directly, and once committed
  int descriptor_ = -1;
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> compressor_;
  bool replaces_file_ = false;
  bool at_line_start_ = true;
  std::string buffer_;
  std::size_t used_ = 0;  // of `buffer_`
};

}  // namespace certipose::internal
