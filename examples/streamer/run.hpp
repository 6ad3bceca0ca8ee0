#pragma once

#include <filesystem>
#include <optional>

#include "streamer/settings.hpp"

namespace streamer {

struct RunOptions {
  std::filesystem::path out;
  std::optional<std::filesystem::path> restart;
  bool overwrite = false;
};

/// Runs a case to its end time. SIGINT or SIGTERM ends it after the present step, with a
/// checkpoint. Returns the number of that signal, or zero.
int run(const Settings& settings, const RunOptions& options);

}  // namespace streamer
