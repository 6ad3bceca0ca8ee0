#include <doctest/doctest.h>

#include <fstream>
#include <string>

#include <dyadic/io/matrix_market.hpp>
#include <dyadic/operators/matrix.hpp>

#include "output_support.hpp"
#include "scratch_file.hpp"

namespace matrix_market_test {

using namespace dyadic;
using namespace file_testing;

TEST_CASE("matrix market: every entry reads back exactly") {
  const auto mesh = corner_mesh<Mesh<2>>(3);
  const Matrix matrix{Elliptic(mesh, dirichlet(0.0))};
  const ScratchFile file("");
  write_matrix_market(file.path(), matrix);

  std::ifstream text(file.path());
  std::string banner;
  std::getline(text, banner);
  CHECK(banner == "%%MatrixMarket matrix coordinate real general");
  int row = 0;
  int column = 0;
  int entries = 0;
  text >> row >> column >> entries;
  CHECK(row == mesh.leaf_count());
  CHECK(column == mesh.leaf_count());
  CHECK(entries == matrix.nonzeros());
  int exact = 0;
  for (double value = 0; text >> row >> column >> value;) {
    exact += value != 0 && value == matrix.eigen().coeff(row - 1, column - 1);
  }
  CHECK(exact == entries);

  CHECK(message_of([&] {
          const FullDisk full(1000);
          write_matrix_market(file.path(), matrix);
        }) == "cannot be written");
}

TEST_CASE("matrix market: leaves are listed in the order of the rows") {
  const ScratchFile file("");
  const Mesh<1> line({.lower = {-1}, .upper = {1}, .roots = {2}});
  write_leaves_csv(file.path(), line);
  CHECK(bytes_of(file.path()) == "level,i\n0,0\n0,1\n");

  const auto mesh = corner_mesh<Mesh<3>>(2);
  std::string expected = "level,i,j,k\n";
  for (const auto leaf : mesh.leaves()) {
    const auto [i, j, k] = leaf.index();
    for (const int number : {leaf.level(), i, j, k}) expected += std::to_string(number) + ',';
    expected.back() = '\n';
  }
  write_leaves_csv(file.path(), mesh);
  CHECK(bytes_of(file.path()) == expected);
}

}  // namespace matrix_market_test
