#include <doctest/doctest.h>

#include <cmath>

#include <dyadic/io/xtensor.hpp>

#if __has_include(<xtensor/containers/xarray.hpp>)
#include <xtensor/containers/xarray.hpp>
#else
#include <xtensor/xarray.hpp>
#endif

#include "scratch_file.hpp"

namespace xtensor_test {

using namespace dyadic;
using namespace file_testing;

TEST_CASE("xtensor: any type and layout gives the same field, with x as the first index") {
  xt::xtensor<double, 2> array({48, 16}, 0.0);
  xt::xarray<int, xt::layout_type::column_major> integers = array;
  for (int i = 0; i < 48; ++i) {
    for (int j = 0; j < 16; ++j)
      array(i, j) = integers(i, j) = i + 100 * j + (i + j == 0 ? 999 : 0);
  }

  const auto mesh = mesh_for_shape<Mesh<2>>({.lower = {0, 0}, .upper = {3, 1}}, {48, 16});
  const Field field = compress(mesh, array, 1e-6);
  const xt::xtensor<double, 2> finest = to_xtensor(field, mesh.options().max_level);

  CHECK(mesh.compression() < 0.5);
  CHECK(field[mesh.leaf_at({0.01, 0.07})] == doctest::Approx(100));
  REQUIRE(finest.shape() == array.shape());
  CHECK(xt::amax(xt::abs(finest - array))() < 1e-9);
  CHECK(to_xtensor(field, 0)(2, 0) == doctest::Approx(39.5 + 750));

  const std::vector<double> values = field.to_vector();
  CHECK(compress(mesh, integers, 1e-6).to_vector() == values);
  CHECK(compress(mesh, 2 * array - integers, 1e-6).to_vector() == values);

  integers.resize({16, 48});
  CHECK(message_of<InvalidInput>([&] { compress(mesh, integers, 1e-6); }) ==
        "the shape (16, 48); the mesh's finest grid has (48, 16)");
  integers.resize({48, 16, 1});
  CHECK_THROWS_AS(compress(mesh, integers, 1e-6), InvalidInput);
}

}  // namespace xtensor_test
