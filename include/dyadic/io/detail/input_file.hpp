#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <system_error>

#include <dyadic/error.hpp>

namespace dyadic::detail {

/// A regular file, opened in binary mode. Pipes and devices are refused: they may never end.
struct InputFile {
  explicit InputFile(const std::filesystem::path& path) {
    std::error_code error;
    const auto status = std::filesystem::status(path, error);
    if (error) fail<FileError>(path.string(), ": cannot be opened: ", error.message());
    if (is_directory(status)) fail<FileError>(path.string(), ": is a directory, not a file");
    if (!is_regular_file(status)) fail<FileError>(path.string(), ": is not a regular file");
    size = std::filesystem::file_size(path, error);
    stream.open(path, std::ios::binary);
    if (error || !stream) fail<FileError>(path.string(), ": cannot be read; check its permissions");
  }

  std::ifstream stream;
  std::uintmax_t size = 0;
};

}  // namespace dyadic::detail
