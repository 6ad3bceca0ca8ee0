#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <dyadic/error.hpp>
#include <dyadic/io/table.hpp>
#include <dyadic/io/text.hpp>
#include <dyadic/plasma/detail/afivo.hpp>
#include <dyadic/plasma/detail/bolsig.hpp>
#include <dyadic/plasma/detail/gas_builder.hpp>
#include <dyadic/plasma/detail/gas_labels.hpp>
#include <dyadic/plasma/tabulated_gas.hpp>

namespace dyadic::detail {

inline void reject_lxcat(std::span<const TextLine> lines, std::string_view source) {
  for (const TextLine& line : lines) {
    const std::string text = lower_case(trim(line.text));
    const bool titles = text.starts_with("columns:") && contains(text, "|");
    if ((titles && contains(text, "cross section")) || text == "elastic" || text == "effective" ||
        text == "excitation" || text == "ionization" || text == "attachment") {
      fail<FileError>(source, ':', line.number,
                      ": this is an LXCat file of cross sections, not of transport coefficients; "
                      "run it through BOLSIG+ and give the output");
    }
    if (titles) {
      fail<FileError>(source, ':', line.number,
                      ": LXCat swarm tables are not read; copy their columns into a CSV file");
    }
  }
}

inline plasma::TabulatedGas read_gas_csv(const Table& table, GasBuilder& gas) {
  constexpr std::string_view advice =
      "a header reads like 'field (V/m), mobility (m2/V/s), diffusion (m2/s), alpha (1/m), "
      "eta (1/m)'";
  const auto reject = [&](std::size_t i, const auto&... parts) {
    fail<FileError>(table.source, ": column ", i + 1, ' ', excerpt(table.names[i]),
                    " of the header above line ", table.lines.front(), ": ", parts...);
  };
  const auto column = [&](std::size_t i) {
    return GasColumn{table.names[i], i, table.columns[i], table.lines};
  };

  std::vector<double> field;
  std::vector<std::pair<std::size_t, GasUnit>> coefficients;
  std::optional<std::size_t> like_attachment;
  for (std::size_t i = 0; i < table.names.size(); ++i) {
    const std::string& name = table.names[i];
    const GasLabel label = parse_gas_label(name);
    if (!label.quantity) {
      gas.note("the column ", excerpt(name), " is ignored");
      if (unit_in(name, GasQuantity::eta) || unit_in(name, GasQuantity::attachment)) {
        like_attachment = i;
      }
    } else if (!label.unit) {
      reject(i, "it needs a unit in brackets that suits its name: ", list_units(*label.quantity));
    } else if (label.quantity != GasQuantity::field) {
      coefficients.emplace_back(i, *label.unit);
    } else if (field.empty()) {
      field = gas.fields(column(i));
    } else {
      reject(i, "the file gives the field twice; keep one");
    }
  }
  if (field.empty()) fail<FileError>(table.source, ": the column for field is missing; ", advice);
  for (const auto& [i, unit] : coefficients) gas.add(field, column(i), unit);
  // Attachment is optional, so a misspelt name would drop it silently.
  if (like_attachment && gas.table().eta.field.empty() && gas.table().attachment.field.empty()) {
    reject(*like_attachment,
           "the name is unknown; call it alpha, eta, ionization, attachment or "
           "detachment, or remove the column");
  }
  return gas.finish(advice);
}

/// What read_gas_table() makes of decoded text.
inline plasma::TabulatedGas parse_gas_table(std::string_view text, std::string_view source,
                                            const plasma::GasTableOptions& options) {
  GasBuilder gas(source, options);
  std::vector<TextLine> lines = split_lines(text);
  if (is_afivo(lines)) return AfivoReader(lines, gas).read();
  if (is_bolsig(lines)) return BolsigReader(lines, gas).read();
  reject_lxcat(lines, source);
  return read_gas_csv(parse_table(std::move(lines), source), gas);
}

}  // namespace dyadic::detail

namespace dyadic::plasma {

/// Reads BOLSIG+ output, afivo-streamer transport data or a CSV table, telling them by content.
///
/// Reduced coefficients are scaled to the density that `options` give. `table().notes` of the
/// result lists what was assumed or left out. Throws FileError with the file, line and column of
/// a fault, and InvalidInput for a bad option. docs/gases.md describes the formats.
inline TabulatedGas read_gas_table(const std::filesystem::path& path,
                                   const GasTableOptions& options = {}) {
  return dyadic::detail::parse_gas_table(read_text(path), path.string(), options);
}

}  // namespace dyadic::plasma
