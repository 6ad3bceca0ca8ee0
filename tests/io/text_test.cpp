#include <doctest/doctest.h>

#include <filesystem>
#include <string>
#include <string_view>

#include <dyadic/io/text.hpp>

#include "scratch_file.hpp"

namespace text_test {

using namespace file_testing;
using namespace std::string_view_literals;

std::string read(std::string_view bytes) { return dyadic::read_text(ScratchFile(bytes).path()); }

Message refusal(std::string_view bytes) {
  return message_of([&] { read(bytes); });
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit & 0xFF);
    bytes += static_cast<char>(big_endian ? unit & 0xFF : unit >> 8);
  }
  return bytes;
}

TEST_SUITE("io") {
  TEST_CASE("read_text gives UTF-8 from every encoding") {
    const std::string clean = "t = 1 \u00B5s \u20AC \U0001D6FC\n";
    CHECK(read(clean) == clean);
    CHECK(read("\xEF\xBB\xBF" + clean) == clean);
    for (const bool big_endian : {false, true}) {
      CHECK(read(utf16(u"\uFEFFt = 1 \u00B5s \u20AC \U0001D6FC\r\n", big_endian)) == clean);
      CHECK(read(utf16(u"t = 1 \u00B5s \u20AC \U0001D6FC\r\n", big_endian)) == clean);
    }
    CHECK(read("1 \xB5s \x80 \x9F") == "1 \u00B5s \u20AC \u0178");
    CHECK(read("").empty());
  }

  TEST_CASE("read_text turns every line end into LF") {
    CHECK(read("a\r\nb\rc\n\r\nd\x1A") == "a\nb\nc\n\nd");
  }

  TEST_CASE("read_text refuses what is not text") {
    CHECK(refusal("one\ntwo\0three"sv) == "data.txt: is binary, not text: line 2");
    CHECK(refusal("\x89HDF\r\n\x1A\n") == "binary");
    CHECK(refusal("PK\x03\x04...") == "spreadsheet");
    CHECK(refusal("\xFF\xFEx\0y"sv) == "cut short");
    CHECK(refusal("\xFF\xFE\0\xD8x\0"sv) == "damaged UTF-16");
    CHECK(refusal("\xFF\xFE\0\0x\0\0\0"sv) == "UTF-32");
    CHECK(refusal("\xEF\xBB\xBF\xB5") == "marked as UTF-8");
  }

  TEST_CASE("read_text refuses missing files, directories and large files") {
    const ScratchFile file("12345");
    const auto directory = file.path().parent_path();
    CHECK(message_of([&] { dyadic::read_text(directory); }) == "is a directory");
    CHECK(message_of([&] { dyadic::read_text(directory / "none"); }) == "none: cannot be opened");
    CHECK(dyadic::read_text(file.path(), 5) == "12345");
    std::filesystem::resize_file(file.path(), dyadic::max_text_bytes + 1);
    CHECK_THROWS_AS(dyadic::read_text(file.path()), dyadic::LimitExceeded);
  }
}

}  // namespace text_test
