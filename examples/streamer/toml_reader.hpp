#pragma once

#include "streamer/settings.hpp"

namespace streamer {

/// The checked values that a case file and its KEY=VALUE overrides give, without defaults.
Settings::Entries read_entries(std::string_view text, const std::filesystem::path& source,
                               const Names& overrides);

}  // namespace streamer
