#include <doctest/doctest.h>

#include <cmath>
#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include <dyadic/io/npy.hpp>

#include "scratch_file.hpp"

namespace npy_test {

using namespace file_testing;
using namespace std::string_view_literals;
using Values = std::vector<double>;

std::string with_header(const std::string& header, std::string_view data, char version = 1) {
  std::string bytes = "\x93NUMPY";
  bytes += {version, 0, static_cast<char>(header.size())};
  return bytes.append(version == 1 ? 1 : 3, '\0').append(header).append(data);
}

std::string npy(const std::string& type, const std::string& shape, std::string_view data) {
  return with_header(
      "{'descr': '" + type + "', 'fortran_order': False, 'shape': " + shape + ", }\n", data);
}

dyadic::NpyArray read(std::string_view bytes) {
  return dyadic::read_npy(ScratchFile(bytes).path());
}

Message refusal(std::string_view bytes) {
  return message_of([&] { read(bytes); });
}

TEST_SUITE("io") {
  TEST_CASE("An array survives writing and reading") {
    using Shape = std::vector<std::size_t>;
    for (const Shape& shape : {Shape{}, Shape{3}, Shape{2, 0}, Shape{30, 20, 17}}) {
      std::size_t count = 1;
      for (const std::size_t extent : shape) count *= extent;
      dyadic::NpyArray array{shape, Values(count)};
      for (std::size_t i = 0; i < count; ++i) array.values[i] = std::sin(1.0 + i);
      const ScratchFile file("");
      dyadic::write_npy(file.path(), array);
      const dyadic::NpyArray back = dyadic::read_npy(file.path());
      CHECK(back.shape == shape);
      CHECK(back.values == array.values);
      CHECK((std::filesystem::file_size(file.path()) - 8 * count) % 64 == 0);
    }
  }

  TEST_CASE("read_npy converts every real type in both byte orders") {
    CHECK(read(npy(">f8", "(1,)", "\xBF\xF8\0\0\0\0\0\0"sv)).values == Values{-1.5});
    CHECK(read(npy("<f4", "(1,)", "\0\0\xC0\x3F"sv)).values == Values{1.5});
    CHECK(read(npy(">f2", "(4,)", "\xBE\0\0\1\x7B\xFF\x7C\0"sv)).values ==
          Values{-1.5, 0x1p-24, 65504, HUGE_VAL});
    CHECK(std::isnan(read(npy("<f2", "()", "\0\x7E"sv)).values.at(0)));
    CHECK(read(npy("|i1", "(2,)", "\xFF\x7F")).values == Values{-1, 127});
    CHECK(read(npy(">i2", "(1,)", "\xFF\0"sv)).values == Values{-256});
    CHECK(read(npy("<i8", "(1,)", "\0\0\0\0\0\0\0\x80"sv)).values == Values{-0x1p63});
    CHECK(read(npy("<u4", "(1L,)", "\xFF\xFF\xFF\xFF")).values == Values{4294967295});
    CHECK(read(npy("|b1", "(2,)", "\1\0"sv)).values == Values{1, 0});
  }

  TEST_CASE("read_npy reorders Fortran arrays, in each format version") {
    for (const char version : {1, 2, 3}) {
      const auto array = read(with_header(
          R"({"shape": (2, 3), "fortran_order": True, "descr": "|u1"})", "\1\4\2\5\3\6", version));
      CHECK(array.shape == std::vector<std::size_t>{2, 3});
      CHECK(array.values == Values{1, 2, 3, 4, 5, 6});
    }
  }

  TEST_CASE("read_npy names what it cannot read") {
    CHECK(refusal(npy("<c16", "(0,)", "")) == "complex");
    CHECK(refusal(npy("|O", "(0,)", "")) == "Python objects");
    CHECK(refusal(npy("<f16", "(0,)", "")) == "up to 64 bits");
    CHECK(refusal(npy("|f8", "(0,)", "")) == "byte order");
    CHECK(refusal(with_header("{'descr': [('a', '<f8')]}", "")) == "structured");
    CHECK(refusal(with_header("{'descr': '<f8'}", "")) == "lacks");
    CHECK(refusal(with_header("{}", "", 4)) == "version 4");
    CHECK(refusal(npy("<f8", "(-1,)", "")) == "shape is not valid");
    CHECK(refusal(npy("|u1", "(2,)", "123")) == "too long");
    CHECK(refusal("PK\x03\x04....") == ".npz");
    CHECK(refusal("1,2\n") == "not a .npy file");
  }

  TEST_CASE("A .npy file cut anywhere is refused") {
    const std::string whole = npy("<i2", "(2,)", "abcd");
    for (std::size_t size = 6; size < whole.size(); ++size) {
      CHECK(refusal(whole.substr(0, size)) == "truncated");
    }
  }

  TEST_CASE("A huge shape is refused before allocating") {
    CHECK_THROWS_AS(read(npy("<f8", "(4294967296, 4294967296)", "")), dyadic::LimitExceeded);
    CHECK(refusal(npy("<f8", "(16384, 16384)", "")) == "truncated");
    const ScratchFile file(npy("|u1", "(3,)", "123"));
    CHECK_THROWS_AS(dyadic::read_npy(file.path(), 2), dyadic::LimitExceeded);
    CHECK(dyadic::read_npy(file.path(), 3).values.size() == 3);
  }

  TEST_CASE("write_npy reports a wrong shape and an unwritable path") {
    const ScratchFile file("kept");
    CHECK_THROWS_AS(dyadic::write_npy(file.path(), {{2, 2}, {1, 2, 3}}), dyadic::InvalidInput);
    CHECK(std::filesystem::file_size(file.path()) == 4);
    CHECK_THROWS_AS(dyadic::write_npy(file.path() / "a.npy", {{1}, {1}}), dyadic::FileError);
  }
}

}  // namespace npy_test
