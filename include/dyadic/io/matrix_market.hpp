#pragma once

// A matrix, and the leaves that its rows stand for, as text for other tools.

#include <array>
#include <charconv>
#include <filesystem>
#include <string>

#include <dyadic/io/detail/output_file.hpp>

namespace dyadic {

/// Writes a Matrix in Matrix Market's coordinate format, with the 17 digits that keep each value
/// exact. Of a matrix that holds only some rows, those are written, numbered from 1.
/// Replaces any file at `path`, and throws FileError if it cannot be written in full.
template <class CsrMatrix>
void write_matrix_market(const std::filesystem::path& path, const CsrMatrix& matrix) {
  const auto offsets = matrix.row_offsets();
  const auto columns = matrix.columns();
  const auto values = matrix.values();
  detail::OutputFile file(path);
  file.write("%%MatrixMarket matrix coordinate real general\n" + std::to_string(matrix.rows()) +
             ' ' + std::to_string(matrix.cols()) + ' ' + std::to_string(values.size()) + '\n');
  std::array<char, 32> text{};
  const auto put = [&](char separator, auto... number) {
    char* end = std::to_chars(text.data(), &text.back(), number...).ptr;
    *end++ = separator;
    file.write({text.data(), end});
  };
  for (int row = 0; row < matrix.rows(); ++row) {
    for (int entry = offsets[row]; entry < offsets[row + 1]; ++entry) {
      put(' ', row + 1);
      put(' ', columns[entry] + 1);
      put('\n', values[entry], std::chars_format::general, 17);
    }
  }
  file.close();
}

/// Writes the header `level,i,j,k`, as far as the dimension goes, and a line for each leaf in the
/// order of the matrix's rows. Indices count from the domain's low corner, on the leaf's level.
/// Replaces any file at `path`, and throws FileError if it cannot be written in full.
template <class M>
void write_leaves_csv(const std::filesystem::path& path, const M& mesh) {
  detail::OutputFile file(path);
  file.write(std::string("level,i,j,k", 5 + 2 * M::dim) + '\n');
  for (const auto leaf : mesh.leaves()) {
    file.write(std::to_string(leaf.level()));
    for (const int i : leaf.index()) file.write(',' + std::to_string(i));
    file.write("\n");
  }
  file.close();
}

}  // namespace dyadic
