#pragma once

#include <sys/resource.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include <dyadic/multiresolution/adapt.hpp>

namespace file_testing {

inline std::string bytes_of(const std::filesystem::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

/// While it lives, writes past `bytes` fail as they do on a full disk.
class FullDisk {
 public:
  explicit FullDisk(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &usual_);
    const rlimit lowered{bytes, usual_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &lowered);
  }
  FullDisk(const FullDisk&) = delete;
  FullDisk& operator=(const FullDisk&) = delete;
  ~FullDisk() {
    setrlimit(RLIMIT_FSIZE, &usual_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit usual_{};
};

/// Oblong cells on 5 x 3 x 2 roots, refined to `level` at the high corner.
template <class M>
M corner_mesh(int level) {
  dyadic::Domain<M::dim> domain;
  for (int a = 0; a < M::dim; ++a) {
    domain.lower[a] = 0.1 * (a + 1);
    domain.upper[a] = 0.9 + 0.81 * a;
    domain.roots[a] = a == 0 ? 5 : 4 - a;
  }
  const M mesh(domain, {.max_level = level});
  refine(mesh,
         [&](const dyadic::Box<M::dim>& box) { return box.upper == domain.upper ? level : 0; });
  return mesh;
}

/// The coordinate `axis` of each leaf's centre.
template <class M>
dyadic::Field<M> coordinate_field(const M& mesh, int axis) {
  dyadic::Field<M> field(mesh);
  for (const auto leaf : mesh.leaves()) field[leaf] = leaf.center()[axis];
  return field;
}

}  // namespace file_testing
