#pragma once

#include <filesystem>

#include "streamer/keys.hpp"

namespace streamer {

/// Reads columns of time and voltage, in seconds and volts unless the header says otherwise.
Rows read_voltage_table(const std::filesystem::path& path);

/// Linear between the rows, and constant beyond them.
double voltage_at(const Rows& rows, double time);

/// The times at which voltage_at() changes its slope.
Numbers kinks_of(const Rows& rows);

}  // namespace streamer
