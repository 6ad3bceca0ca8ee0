#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include <dyadic/error.hpp>
#include <dyadic/plasma/gas.hpp>

namespace dyadic::plasma {

/// One rate against the field strength, in a form that vectorised loops read with a single load.
///
/// It is linear on 128 intervals per octave, from 1 V/m to about 1e9 V/m, and held beyond. The
/// leading bits of the field are the interval's number, so no logarithm is taken.
class RateCurve {
 public:
  static constexpr double lowest_field = 1;
  static constexpr double highest_field = 1 << 30;

  /// A copy for a kernel to capture. The curve must outlive it.
  class Lookup {
   public:
    explicit Lookup(const RateCurve& curve) : entries_(curve.entries_->data()) {}

    double operator()(double field) const {
      field = field > lowest_field ? field : lowest_field;  // a NaN goes this way too
      field = field < highest_field ? field : highest_field;
      const auto bits = std::bit_cast<std::uint64_t>(field);
      const std::uint64_t entry = entries_[(bits >> shift) - first];
      const double offset = field - std::bit_cast<double>(bits >> shift << shift);
      return std::max(0.0, std::bit_cast<double>(entry & upper_half) +
                               std::bit_cast<double>(entry << 32) * offset);
    }

   private:
    const std::uint64_t* entries_;
  };

  template <class Rate>
  RateCurve(const char* name, const Rate& rate) {
    const auto at = [&](std::uint64_t interval) {
      const double field = std::bit_cast<double>((first + interval) << shift);
      const double value = rate(field);
      if (!(value >= 0) || !std::isfinite(value)) {
        dyadic::detail::fail<InvalidInput>("the gas's ", name, " is ", value, " at ", field,
                                           " V/m; it must be finite and at least zero");
      }
      is_zero_ &= value == 0;
      return std::array{field, value};
    };
    const std::uint64_t last = (std::bit_cast<std::uint64_t>(highest_field) >> shift) - first;
    std::vector<std::uint64_t> entries;
    entries.reserve(last + 1);
    auto low = at(0);
    for (std::uint64_t interval = 0; interval <= last; ++interval) {
      const auto high = at(interval + 1);
      entries.push_back(rounded(low[1]) | rounded((high[1] - low[1]) / (high[0] - low[0])) >> 32);
      low = high;
    }
    entries_ = std::make_shared<const std::vector<std::uint64_t>>(std::move(entries));
  }

  Lookup lookup() const { return Lookup(*this); }
  double operator()(double field) const { return lookup()(field); }
  bool is_zero() const { return is_zero_; }

 private:
  static constexpr int shift = 52 - 7;
  static constexpr std::uint64_t first = std::bit_cast<std::uint64_t>(lowest_field) >> shift;
  static constexpr std::uint64_t upper_half = ~std::uint64_t{0} << 32;

  /// An entry holds the upper halves of two doubles, value and slope: six digits each.
  static std::uint64_t rounded(double value) {
    return (std::bit_cast<std::uint64_t>(value) + (std::uint64_t{1} << 31)) & upper_half;
  }

  std::shared_ptr<const std::vector<std::uint64_t>> entries_;  // copies share them
  bool is_zero_ = true;
};

/// Any gas model, tabulated.
struct RateTable {
  template <GasModel Gas>
  RateTable(const Gas& gas)
      : properties(gas.properties()),
        electron_mobility("electron mobility",
                          [&](double e) { return gas.rates(e).electron_mobility; }),
        electron_diffusion("electron diffusion",
                           [&](double e) { return gas.rates(e).electron_diffusion; }),
        ionization("ionization", [&](double e) { return gas.rates(e).ionization; }),
        attachment("attachment", [&](double e) { return gas.rates(e).attachment; }),
        detachment("detachment", [&](double e) { return gas.rates(e).detachment; }),
        positive_ion_mobility("positive ion mobility",
                              [&](double e) { return gas.rates(e).positive_ion_mobility; }),
        negative_ion_mobility("negative ion mobility",
                              [&](double e) { return gas.rates(e).negative_ion_mobility; }),
        photon_emission("photon yield", [&](double e) {
          return gas.rates(e).photon_yield * gas.rates(e).ionization;
        }) {}

  GasProperties properties;
  RateCurve electron_mobility;
  RateCurve electron_diffusion;
  RateCurve ionization;
  RateCurve attachment;
  RateCurve detachment;
  RateCurve positive_ion_mobility;
  RateCurve negative_ion_mobility;
  /// Ionizing photons per electron and second.
  RateCurve photon_emission;
};

}  // namespace dyadic::plasma
