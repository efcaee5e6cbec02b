#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

struct gzFile_s;

namespace certipose::internal {

/// How messages name an input.
std::string input_name(const std::filesystem::path& path);

/// The bytes of a file, or of standard input for "-", unpacked if they are gzipped.
/// Failures throw InputError with the cause alone; the caller knows file and line.
class InputFile {
 public:
  InputFile(const std::filesystem::path& path, std::uint64_t max_bytes);

  /// Returns fewer than `capacity` bytes only at the end of the input.
  std::size_t read(char* buffer, unsigned capacity);

  /// How many bytes there are in all. 0 for a stream or a gzipped file, which does not tell.
  [[nodiscard]] std::uint64_t size() const;

 private:
  std::uint64_t size_on_disk_ = 0;
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> file_;
  std::uint64_t max_bytes_;
  std::uint64_t bytes_ = 0;
};

}  // namespace certipose::internal
