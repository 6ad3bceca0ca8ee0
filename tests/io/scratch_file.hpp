#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <system_error>

#include <dyadic/error.hpp>

namespace file_testing {

/// A file with the given bytes, in a directory of its own that goes with the object.
class ScratchFile {
 public:
  explicit ScratchFile(std::string_view bytes, std::string_view name = "data.txt") {
    // The clock keeps test processes that run side by side apart.
    auto tag = std::filesystem::file_time_type::clock::now().time_since_epoch().count();
    do {
      path_ = std::filesystem::temp_directory_path() /
              ("dyadic-" + std::to_string(static_cast<std::uint64_t>(tag++)));
    } while (!std::filesystem::create_directory(path_));
    path_ /= name;
    std::ofstream(path_, std::ios::binary) << bytes;
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() {
    std::error_code ignored;
    std::filesystem::remove_all(path_.parent_path(), ignored);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// The message of an exception. It compares equal to any part of itself.
struct Message {
  std::string text;
  bool operator==(std::string_view part) const { return text.find(part) != std::string::npos; }
  friend std::ostream& operator<<(std::ostream& out, const Message& message) {
    return out << message.text;
  }
};

template <class Kind = dyadic::FileError, class Action>
Message message_of(const Action& action) {
  try {
    action();
  } catch (const Kind& error) {
    return {error.what()};
  }
  return {"(nothing was thrown)"};
}

}  // namespace file_testing
