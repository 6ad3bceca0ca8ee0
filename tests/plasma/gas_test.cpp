#include <doctest/doctest.h>

#include <cmath>
#include <initializer_list>

#include <dyadic/plasma/air.hpp>
#include <dyadic/plasma/gas.hpp>

namespace gas_test {

using namespace dyadic::plasma;

struct ToyGas {
  Rates rates(double field) const {
    const double mobility = 0.04;
    const double alpha = field > 0 ? 4e5 * std::exp(-2e7 / field) : 0;
    return {.electron_mobility = mobility,
            .electron_diffusion = 0.1,
            .ionization = alpha * mobility * field};
  }
  GasProperties properties() const { return {.number_density = 2.4e25, .temperature = 300}; }
};
static_assert(GasModel<ToyGas>);

static_assert(GasModel<MorrowAir> && GasModel<BagheriAir> && !GasModel<Rates>);

doctest::Approx within(double value, double tolerance = 2e-4) {
  return doctest::Approx(value).epsilon(tolerance).scale(0);
}

double field_at(double td) { return td * townsend * 2.688e25; }

double breakdown_field(const GasModel auto& gas) {
  double low = 1e6;
  double high = 1e7;
  while (high - low > 1) {
    const double middle = (low + high) / 2;
    const Rates rates = gas.rates(middle);
    (rates.ionization > rates.attachment ? high : low) = middle;
  }
  return low;
}

TEST_SUITE("plasma") {
  TEST_CASE("MorrowAir has Morrow and Lowke's transport and ionization") {
    struct Row {
      double td, speed, diffusion, ionization;
    };
    for (const Row row :
         {Row{30, 4.3900e4, 0.073574, 62.516}, Row{100, 1.1600e5, 0.11183, 7.6855e7},
          Row{178.57, 1.9693e5, 0.14546, 1.8282e9}, Row{600, 5.1500e5, 0.21802, 8.2725e10}}) {
      CAPTURE(row.td);
      const Rates rates = MorrowAir{}.rates(field_at(row.td));
      CHECK(rates.electron_mobility * field_at(row.td) == within(row.speed));
      CHECK(rates.electron_diffusion == within(row.diffusion));
      CHECK(rates.ionization == within(row.ionization));
    }
    CHECK(MorrowAir{}.rates(field_at(1)).electron_diffusion == within(0.057615));
    CHECK(MorrowAir{}.rates(field_at(5)).electron_mobility * field_at(5) == within(1.994865e4));
    CHECK(MorrowAir{}.rates(0).electron_mobility == within(1.513));
  }

  TEST_CASE("MorrowAir attaches, detaches and breaks down at 28 kV/cm") {
    struct Row {
      double td, attachment, detachment;
    };
    for (const Row row :
         {Row{50, 7.587e6 + 5.895e6, 2.038e3}, Row{100, 5.535e6 + 8.922e7, 1.401e6},
          Row{178.57, 4.249e6 + 1.589e8, 7.227e7}, Row{600, 2.440e6 + 1.732e8, 8.233e8}}) {
      CAPTURE(row.td);
      const Rates rates = MorrowAir{}.rates(field_at(row.td));
      CHECK(rates.attachment == within(row.attachment, 5e-4));
      CHECK(rates.detachment == within(row.detachment, 5e-3));  // these take 1 eV = 11600 K
    }
    CHECK(breakdown_field(MorrowAir{}) == within(2.80e6, 2e-3));
  }

  TEST_CASE("MorrowAir interpolates the photo-efficiency and holds its ends") {
    const auto efficiency = [](double volts_per_cm_torr) {
      return MorrowAir{}.rates(volts_per_cm_torr * 100 * 760).photon_yield * 790 / 30;
    };
    CHECK(efficiency(0) == within(0.05));
    CHECK(efficiency(50) == within(0.12));
    CHECK(efficiency(75) == within(0.10));
    CHECK(efficiency(5000) == within(0.06));
  }

  TEST_CASE("BagheriAir has the benchmark's coefficients") {
    const Rates rates = BagheriAir{}.rates(1.5e7);
    CHECK(rates.electron_mobility == within(0.0326732, 1e-5));
    CHECK(rates.electron_diffusion == within(0.165389, 1e-5));
    CHECK(rates.ionization == within(2.14487e5 * 0.0326732 * 1.5e7, 1e-5));
    CHECK(rates.photon_yield == within(0.075 * 40 / 1040));
    CHECK(rates.positive_ion_mobility + rates.negative_ion_mobility + rates.detachment == 0);
    CHECK(breakdown_field(BagheriAir{}) == within(2.3723e6, 5e-5));
  }

  TEST_CASE_TEMPLATE("Rates are finite and not negative from zero field up", Gas, MorrowAir,
                     BagheriAir, ToyGas) {
    for (const double field : {0.0, 1e-300, 1e-3, 1e2, 1e4, 1e6, 1e8, 1e12, 1e30}) {
      CAPTURE(field);
      const Rates r = Gas{}.rates(field);
      for (const double value :
           {r.electron_mobility, r.electron_diffusion, r.ionization, r.attachment, r.detachment,
            r.positive_ion_mobility, r.negative_ion_mobility, r.photon_yield}) {
        CHECK((std::isfinite(value) && value >= 0));
      }
    }
    CHECK(Gas{}.properties().min_field == 0);
    CHECK(std::isinf(Gas{}.properties().max_field));
  }
}

}  // namespace gas_test
