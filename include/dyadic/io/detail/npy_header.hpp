#pragma once

// The header of a .npy file is a Python dictionary, described in numpy.lib.format.

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <string_view>
#include <vector>

#include <dyadic/error.hpp>

namespace dyadic::detail {

struct NpyHeader {
  char kind = 0;  ///< 'f', 'i', 'u' or 'b'
  std::size_t item_size = 0;
  bool big_endian = false;
  bool fortran_order = false;
  std::vector<std::size_t> shape;
};

class NpyHeaderParser {
 public:
  NpyHeaderParser(std::string_view text, std::string_view source) : rest_(text), source_(source) {}

  NpyHeader parse() {
    NpyHeader header;
    std::vector<std::string_view> keys;
    expect("{");
    while (!accept("}")) {
      const std::string_view key = quoted();
      if (std::find(keys.begin(), keys.end(), key) != keys.end()) damaged("a key is repeated");
      keys.push_back(key);
      expect(":");
      if (key == "descr") {
        parse_type(header);
      } else if (key == "shape") {
        header.shape = parse_shape();
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) expect("False");
      } else {
        damaged("it has an unknown key");
      }
      accept(",");
    }
    if (keys.size() != 3) damaged("it lacks 'descr', 'fortran_order' or 'shape'");
    return header;
  }

 private:
  template <class... Parts>
  [[noreturn]] void damaged(const Parts&... parts) const {
    fail<FileError>(source_, ": the .npy header is damaged: ", parts...);
  }

  [[noreturn]] void unsupported(std::string_view what) const {
    fail<FileError>(source_, ": holds ", what,
                    "; save an array of real numbers, such as a.astype('float64')");
  }

  bool accept(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\n"), rest_.size()));
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) damaged("expected ", token);
  }

  std::string_view quoted() {
    const bool double_quotes = accept("\"");
    if (!double_quotes) expect("'");
    const std::size_t end = rest_.find(double_quotes ? '"' : '\'');
    if (end == std::string_view::npos) damaged("a string is not closed");
    const std::string_view text = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return text;
  }

  void parse_type(NpyHeader& header) {
    if (accept("[")) unsupported("a structured array");
    const std::string_view type = quoted();
    if (type.size() < 2) damaged("the type is incomplete");
    if (type[1] == 'c') unsupported("complex numbers");
    if (type[1] == 'O') unsupported("Python objects");
    if (type[1] == 'U' || type[1] == 'S') unsupported("strings");
    constexpr std::string_view known[] = {"f2", "f4", "f8", "i1", "i2", "i4",
                                          "i8", "u1", "u2", "u4", "u8", "b1"};
    if (std::find(std::begin(known), std::end(known), type.substr(1)) == std::end(known)) {
      unsupported("a type other than bool, integers and floats of up to 64 bits");
    }
    header.kind = type[1];
    header.item_size = type[2] - '0';
    header.big_endian = type[0] == '>';
    if (type[0] != '<' && type[0] != '>' && header.item_size > 1) {
      damaged("the type states no byte order");
    }
  }

  std::vector<std::size_t> parse_shape() {
    constexpr std::size_t max_axes = 64;  // numpy's own limit
    std::vector<std::size_t> shape;
    expect("(");
    while (!accept(")")) {
      std::size_t extent = 0;
      const auto [stop, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), extent);
      if (error != std::errc() || shape.size() == max_axes) damaged("the shape is not valid");
      rest_.remove_prefix(stop - rest_.data());
      shape.push_back(extent);
      accept("L");  // Python 2 marks long integers
      accept(",");
    }
    return shape;
  }

  std::string_view rest_;
  std::string_view source_;
};

}  // namespace dyadic::detail
