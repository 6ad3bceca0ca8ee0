#pragma once

#include <cstdlib>
#include <string_view>

namespace programs {

/// This process's rank as mpirun announces it, or null if it was started alone. Asking the
/// environment works before MPI has started, and in a build without it.
inline const char* launcher_rank() {
  const char* rank = std::getenv("OMPI_COMM_WORLD_RANK");
  return rank != nullptr ? rank : std::getenv("PMI_RANK");
}

/// Whether this is the process that prints and writes.
inline bool is_first_rank() {
  const char* rank = launcher_rank();
  return rank == nullptr || std::string_view(rank) == "0";
}

}  // namespace programs
