#include <doctest/doctest.h>

#include <cmath>
#include <filesystem>
#include <string>
#include <string_view>

#include <dyadic/plasma/gas_table.hpp>

#include "../io/scratch_file.hpp"

namespace gas_table_test {

using namespace dyadic::plasma;
using namespace file_testing;

static_assert(GasModel<TabulatedGas>);

// Every fixture holds one invented gas, at 10, 100 and 300 Td.
constexpr double density = 2e25;
const GasTableOptions conditions{.pressure = density * boltzmann_constant * 300};

constexpr std::string_view csv =
    R"(field (V/m), mobility (m2/V/s), diffusion (m2/s), alpha (1/m), eta (1/m)
2e5,         0.1,               0.05,             0,           0
2e6,         0.06,              0.1,              400,         600
6e6,         0.04,              0.2,              4e4,         800
)";

constexpr std::string_view bolsig_start =
    "\nBOLSIG+ version: 11/2019\nCollision input data:\n----------\nO2   \r\n1) A. Author\n \n"
    "Gas temperature (K)    300.0\nMole fraction O2     0.2500\n \n";

constexpr std::string_view bolsig_tables = R"( Transport coefficients
A1     Mean energy (eV)
A2     Mobility *N (1/m/V/s)
A6     Diffusion coefficient *N (1/m/s)
A11    Energy mobility *N (1/m/V/s)
A18    Townsend ioniz. coef. alpha/N (m2)
A19    Townsend attach. coef. eta/N (m2)
  R#  E/N (Td)  A1  A2  A6  A11  A18  A19
   1  10.00  1.0  0.2000E+25  0.1000E+25  NaN  -0.2300-206  0.000
   2  100.0  3.0  0.1200E+25  0.2000E+25  1.0  0.2000E-22  0.3000E-22
   3  300.0  7.0  0.8000E+24  0.4000E+25  1.0  0.2000E-20  0.4000E-22
)";

constexpr std::string_view bolsig_rates = R"(
Rate coefficients (m3/s)
 C1    O2    Attachment
 C2    O2    Attachment
  R#  E/N (Td) Energy (eV)  C1  C2
   1  10.00  1.0  0.1000E-35  0.000
   2  100.0  3.0  0.2000E-36  0.2000E-16
   3  300.0  7.0  0.1000E-36  0.4000E-16
)";

struct Series {
  std::string label, old_name, reduced[3], absolute[3];
};

const Series all_series[] = {
    {"Mobility *N (1/m/V/s)", "mu[m2/Vs]", {"2e24", "1.2e24", "8e23"}, {".1", ".06", ".04"}},
    {"Diffusion coefficient *N (1/m/s)",
     "dif[m2/s]",
     {"1e24", "2e24", "4e24"},
     {".05", ".1", ".2"}},
    {"Townsend ioniz. coef. alpha/N (m2)",
     "alpha[1/m]",
     {"0", "2e-23", "2e-21"},
     {"0", "400", "4e4"}},
    {"Townsend attach. coef. eta/N (m2)",
     "eta[1/m]",
     {"0", "3e-23", "4e-23"},
     {"0", "600", "800"}}};
const std::string reduced_fields[] = {"10", "100", "300"};

std::string rows(const std::string (&x)[3], const std::string (&y)[3], const char* end = "\n") {
  std::string text;
  for (int i = 0; i < 3; ++i) text.append(x[i]).append("\t").append(y[i]).append(end);
  return text;
}

std::string bolsig_combined() { return std::string(bolsig_start).append(bolsig_tables); }

std::string bolsig_against_field() {
  std::string text(bolsig_start);
  for (const Series& series : all_series) {
    text += "E/N (Td)\t" + series.label + "  \n" + rows(reduced_fields, series.reduced) + " \n";
  }
  return text;
}

std::string bolsig_against_energy() {
  const std::string energies[] = {"1.0", "3.0", "7.0"};
  std::string text(bolsig_start);
  text += "Energy (eV) \tElectric field / N (Td)\n" + rows(energies, reduced_fields) + " \n";
  for (const Series& series : all_series) {
    text += "Energy (eV)\t" + series.label + "\n" + rows(energies, series.reduced, "\t9.9\n") +
            "Fit coefficients y=exp(A+B*ln(x)+C/x+D/x^2+E/x^3)\n  1.0 2.0 3.0 4.0 5.0\n \n";
  }
  return text;
}

std::string afivo_current() {
  std::string text = "Free text\n---------\n";
  for (const Series& series : all_series) {
    text += series.label + "\nCOMMENT: invented\n-----\n# Td\n" +
            rows(reduced_fields, series.reduced) + "-----\n\n";
  }
  return text;
}

std::string afivo_old() {
  std::string text;
  for (const Series& series : all_series) {
    text += "efield[V/m]_vs_" + series.old_name + "\nAIR\n-----\n" +
            rows({"2e5", "2e6", "6e6"}, series.absolute) + "-----\n";
  }
  return text;
}

std::string afivo_with_reactions() {
  return afivo_current() +
         "reaction_list\n-----\ne + O2 + O2 -> O2-,field_table,C1 O2 Attachment\n"
         "e + O2 -> O-,field_table,C2 O2 Attachment\ne + O2 + H2O -> O2- + H2O,c1,1e-41\n-----\n"
         "C1 O2 Attachment\nFACTOR: 1e-6\n-----\n10 1e-36\n100 2e-37\n300 1e-37\n-----\n";
}

std::string edited(std::string_view original, std::string_view from, std::string_view to) {
  std::string text(original);
  return text.replace(text.find(from), from.size(), to);
}

TabulatedGas read(std::string_view text, const GasTableOptions& options = conditions) {
  return read_gas_table(ScratchFile(text).path(), options);
}

Message refusal(std::string_view text) {
  return message_of([&] { read(text); });
}

Message notes_of(const TabulatedGas& gas) {
  Message all;
  for (const std::string& note : gas.table().notes) all.text += note + '\n';
  return all;
}

doctest::Approx near(double value) { return doctest::Approx(value).epsilon(1e-12).scale(0); }

constexpr double two_body = 600 * 0.06 * 2e6;  // at 100 Td

TEST_SUITE("plasma") {
  TEST_CASE("Every table format gives the same gas") {
    const std::string other_units =
        "Invented gas\nE/N [Td];\u03BC*N [1/(m V s)];D (cm\u00B2/s);Mean energy (eV);ALPHA/N (m^2);"
        "eta (1/cm)\n10;2e24;500;1;0;0\n100;1,2e24;1000;3;2e-23;6\n300;8e23;2000;7;2e-21;8\n";
    for (const std::string& text :
         {std::string(csv), other_units, bolsig_combined(), bolsig_against_field(),
          bolsig_against_energy(), afivo_current(), afivo_old()}) {
      CAPTURE(text);
      const TabulatedGas gas = read(text);
      const Rates rates = gas.rates(4e6);
      CHECK(rates.electron_mobility == near(0.05));
      CHECK(rates.electron_diffusion == near(0.15));
      CHECK(rates.ionization == near(20200 * 0.05 * 4e6));
      CHECK(rates.attachment == near(700 * 0.05 * 4e6));
      CHECK(gas.rates(0).electron_mobility == near(0.1));
      CHECK(gas.rates(1e5).ionization == 0);
      CHECK(gas.rates(1e9).electron_diffusion == near(0.2));
      CHECK(gas.properties().min_field == near(2e5));
      CHECK(gas.properties().max_field == near(6e6));
    }
  }

  TEST_CASE("Options set the density and what the table leaves open") {
    const ScratchFile file(afivo_current());
    const std::filesystem::path& path = file.path();
    const TabulatedGas gas = read_gas_table(path, {.pressure = 5e4, .oxygen_fraction = 0.1});
    const Rates rates = gas.rates(3e6);
    const double n = 5e4 / (boltzmann_constant * 300);
    CHECK(gas.properties().number_density == near(n));
    CHECK(gas.properties().oxygen_pressure == near(5e3));
    CHECK(gas.properties().ion_ion_recombination == near(2e-13));
    CHECK(gas.rates(100 * townsend * n).electron_mobility == near(1.2e24 / n));
    CHECK(rates.positive_ion_mobility == near(2.34e-4));
    CHECK(rates.photon_yield == near(0.075 * 30 * torr / (5e4 + 30 * torr)));
    CHECK_THROWS_AS(read(csv, {.pressure = 0}), dyadic::InvalidInput);
    CHECK_THROWS_AS(read(csv, {.oxygen_fraction = 21}), dyadic::InvalidInput);
    CHECK_THROWS_AS(read(csv, {.photo_efficiency = NAN}), dyadic::InvalidInput);
  }

  TEST_CASE("The oxygen fraction comes from the caller, then from BOLSIG+") {
    const auto oxygen = [](std::string_view text, const GasTableOptions& options = {}) {
      return read(text, options).properties().oxygen_pressure / options.pressure;
    };
    CHECK(oxygen(csv) == near(0.2));
    CHECK(oxygen(bolsig_combined()) == near(0.25));
    CHECK(oxygen(bolsig_combined(), {.oxygen_fraction = 0.5}) == near(0.5));
    const std::string argon = edited(edited(bolsig_combined(), "O2", "Ar"), "O2", "Ar");
    CHECK(oxygen(argon) == 0);
    CHECK(read(argon).rates(3e6).photon_yield == 0);
  }

  TEST_CASE("Three-body attachment outside eta/N is added once") {
    const auto expected = [](double oxygen) {
      return near(two_body + 2e-43 * std::pow(oxygen * density, 2));
    };
    const std::string combined = bolsig_combined().append(bolsig_rates);
    const std::string blocks = bolsig_against_field() +
                               "C1  O2  Attachment\nE/N (Td)\tRate coefficient (m3/s)\n" +
                               rows(reduced_fields, {"1e-36", "2e-37", "1e-37"});
    CHECK(read(combined).rates(2e6).attachment == expected(0.25));
    CHECK(read(blocks).rates(2e6).attachment == expected(0.25));
    CHECK(read(afivo_with_reactions()).rates(2e6).attachment == expected(0.2));
    CHECK(notes_of(read(bolsig_combined())) == "no three-body attachment");
    CHECK(notes_of(read(combined)) == "added from 'C1");
    CHECK(notes_of(read(afivo_with_reactions())) == "H2O' is left out");

    GasTableOptions without = conditions;
    without.three_body_attachment = false;
    CHECK(read(combined, without).rates(2e6).attachment == near(two_body));
    CHECK(read(afivo_with_reactions(), without).rates(2e6).attachment == near(two_body));

    const std::string inside =
        edited(afivo_with_reactions(), "10\t0\n100\t3e-23", "10\t4e-23\n100\t3e-23");
    CHECK(read(inside).rates(2e6).attachment == near(two_body));
    const std::string scaled = edited(combined, "0.1000E-35", "0.1000E-16");
    CHECK(read(scaled).rates(2e6).attachment == near(two_body));
  }

  TEST_CASE("A CSV table may give frequencies") {
    const Rates rates = read(
                            "E (kV/cm),mu (cm2/Vs),D (m2/s),ionization (1/s),attachment (m3/s),"
                            "detachment (1/s)\n0,400,0.1,0,0,0\n100,400,0.1,2e9,1e-17,6\n")
                            .rates(5e6);
    CHECK(rates.electron_mobility == near(0.04));
    CHECK(rates.ionization == near(1e9));
    CHECK(rates.attachment == near(1e8));
    CHECK(rates.detachment == near(3));
  }

  TEST_CASE("Faults in a CSV gas table are named") {
    CHECK(refusal(edited(csv, "mobility", "mobilty")) == "the column for mobility is missing");
    CHECK(refusal(edited(csv, "field", "voltage")) == "the column for field is missing");
    CHECK(refusal(edited(csv, " eta", " etta")) == "'etta (1/m)' of the header above line 2");
    CHECK(refusal(edited(csv, " (m2/s)", "")) == "needs a unit in brackets");
    CHECK(refusal(edited(csv, "alpha", "alpha/N")) == "needs a unit in brackets");
    CHECK(refusal(edited(csv, " eta", " alpha")) == "gives alpha twice");
    CHECK(refusal(edited(csv, "6e6", "1e6")) ==
          "data.txt:4: column 1 'field (V/m)': 1e+06 follows");
    CHECK(refusal(edited(csv, "0.06", "-0.06")) ==
          ":3: column 2 'mobility (m2/V/s)': -0.06 is neg");
    CHECK(refusal(edited(csv, "400", "nan")) ==
          ":3: column 4 'alpha (1/m)': 'nan' is not a finite");
    CHECK(refusal(edited(csv, "400", "1e308")) == "too large");
    CHECK(refusal(csv.substr(0, csv.find("2e6"))) == "at least two rows");
  }

  TEST_CASE("Faults in BOLSIG+ and afivo files are named") {
    CHECK(refusal(edited(bolsig_combined(), "0.1200E+25", "*****")) ==
          ":20: column 4 'Mobility *N (1/m/V/s)': '*****' is not a number");
    CHECK(refusal(edited(bolsig_combined(), "  0.4000E-22", "")) == ":21: has 7 values");
    CHECK(refusal(edited(bolsig_against_field(), "300\t4e-23\n", "")) == "cut short");
    CHECK(refusal(edited(bolsig_against_field(), "300\t8e23", "3OO\t8e23")) == "'3OO' is not");
    CHECK(refusal(edited(bolsig_against_energy(), "7.0\t4e-23\t9.9\n", "")) == "has 2 rows");
    CHECK(refusal(bolsig_start) == "no table with E/N");
    CHECK(refusal(edited(afivo_current(), "Diffusion", "Other")) == "diffusion is missing");
    CHECK(refusal(edited(afivo_current(), "4e-23\n-----", "4e-23")) == "not closed by dashes");
    CHECK(refusal(edited(afivo_with_reactions(), "1e-6", "small")) == "FACTOR must be");
    CHECK(refusal(edited(afivo_with_reactions(), ",C1", ",C9")) == "'C9 O2 Attachment' is missing");
    CHECK(refusal(afivo_old() + afivo_old()) == "gives mobility twice");
  }

  TEST_CASE("An LXCat file is recognised") {
    CHECK(refusal("LXCat\n\nELASTIC\nAr\n 1.36e-5\n-----\n0 7e-20\n1 1e-20\n-----\n") ==
          ":3: this is an LXCat file of cross sections");
    CHECK(refusal("COLUMNS: Reduced electric field (Td) | Mobility\n-----\n1 2\n-----\n") ==
          "LXCat swarm tables");
  }

  TEST_CASE("A gas is made from columns in memory") {
    const TabulatedGas gas({.mobility = {{1e5, 1e7}, {0.1, 0.04}},
                            .diffusion = {{0, 2e7}, {0.1, 0.3}},
                            .alpha = {{2e6, 2e7}, {0, 3e5}}});
    CHECK(gas.rates(1.1e7).ionization == near(1.5e5 * 0.04 * 1.1e7));
    CHECK(gas.properties().min_field == 2e6);
    CHECK(gas.properties().max_field == 1e7);

    const auto refusal_of = [](const GasCurve& mobility) {
      return message_of<dyadic::InvalidInput>([&] {
        return TabulatedGas({.mobility = mobility, .diffusion = {{0, 5}, {1, 1}}});
      });
    };
    CHECK(refusal_of({}) == "mobility has 0 fields");
    CHECK(refusal_of({{1, 2}, {1}}) == "2 fields and 1 values");
    CHECK(refusal_of({{2, 1}, {1, 1}}) == "mobility.field[1] is 1");
    CHECK(refusal_of({{1, 2}, {1, -1}}) == "mobility.values[1] is -1");
    CHECK(refusal_of({{6, 7}, {1, 1}}) == "shares no range");
  }
}

}  // namespace gas_table_test
