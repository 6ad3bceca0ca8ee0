#include <doctest/doctest.h>

#include <cmath>
#include <limits>

#include <dyadic/plasma/air.hpp>
#include <dyadic/plasma/rate_table.hpp>

#include "io/scratch_file.hpp"

namespace rate_table_testing {

using namespace dyadic::plasma;
using file_testing::message_of;

TEST_CASE("a rate table follows its gas") {
  const BagheriAir gas;
  const RateTable table(gas);
  for (double field = 2e6; field < 1e9; field *= 1.0137) {
    CAPTURE(field);
    const Rates exact = gas.rates(field);
    CHECK(std::abs(table.electron_mobility(field) / exact.electron_mobility - 1) < 1e-5);
    CHECK(std::abs(table.electron_diffusion(field) / exact.electron_diffusion - 1) < 1e-5);
    CHECK(std::abs(table.attachment(field) / exact.attachment - 1) < 1e-5);
    CHECK(std::abs(table.ionization(field) / exact.ionization - 1) < 1e-3);
    CHECK(std::abs(table.photon_emission(field) / (exact.photon_yield * exact.ionization) - 1) <
          1e-3);
  }
  CHECK(table.properties.oxygen_pressure == gas.properties().oxygen_pressure);
  CHECK(table.positive_ion_mobility.is_zero());
  CHECK(!table.ionization.is_zero());
}

TEST_CASE("a rate table keeps the ions' rates apart") {
  const MorrowAir gas;
  const RateTable table(gas);
  for (const double field : {1e6, 4.8e6}) {
    const Rates exact = gas.rates(field);
    CHECK(std::abs(table.positive_ion_mobility(field) / exact.positive_ion_mobility - 1) < 1e-6);
    CHECK(std::abs(table.negative_ion_mobility(field) / exact.negative_ion_mobility - 1) < 1e-6);
    CHECK(std::abs(table.detachment(field) / exact.detachment - 1) < 1e-3);
  }
}

TEST_CASE("a rate curve keeps six digits of a line, and is held beyond its ends") {
  const RateCurve line("line", [](double field) { return 7 + 3 * field; });
  for (double field = 1; field < RateCurve::highest_field; field *= 1.7) {
    CHECK(std::abs(line(field) / (7 + 3 * field) - 1) < 1e-6);
  }
  for (const double field : {0.0, -5.0, std::numeric_limits<double>::quiet_NaN()}) {
    CHECK(line(field) == line(RateCurve::lowest_field));
  }
  CHECK(line(HUGE_VAL) == line(RateCurve::highest_field));
}

TEST_CASE("a rate that is negative or not finite is refused by name") {
  for (const double bad : {-1.0, HUGE_VAL, std::numeric_limits<double>::quiet_NaN()}) {
    CHECK(message_of<dyadic::InvalidInput>([&] {
            return RateCurve("mobility", [&](double field) { return field < 1e6 ? 1 : bad; });
          }) == "the gas's mobility is");
  }
}

}  // namespace rate_table_testing
