#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>

#include <dyadic/error.hpp>
#include <dyadic/io/detail/input_file.hpp>

namespace dyadic {

/// The default limit on the size of a text file: 16 MiB.
inline constexpr std::size_t max_text_bytes = std::size_t{16} << 20;

namespace detail {

inline void append_utf8(std::string& text, char32_t code) {
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr char32_t lead[] = {0x00, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(lead[tail] | code >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

inline bool is_surrogate(char32_t code) { return code >= 0xD800 && code < 0xE000; }

inline bool is_utf8(std::string_view bytes) {
  constexpr char32_t smallest[] = {0, 0x80, 0x800, 0x10000};
  for (std::size_t i = 0; i < bytes.size();) {
    const auto lead = static_cast<unsigned char>(bytes[i++]);
    if (lead < 0x80) continue;
    if (lead < 0xC0 || lead >= 0xF8) return false;
    const int tail = lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
    char32_t code = lead & (0x3F >> tail);
    for (int k = 0; k < tail; ++k, ++i) {
      if (i == bytes.size() || (bytes[i] & 0xC0) != 0x80) return false;
      code = code << 6 | (bytes[i] & 0x3F);
    }
    if (code < smallest[tail] || code > 0x10FFFF || is_surrogate(code)) return false;
  }
  return true;
}

inline std::string from_windows_1252(std::string_view bytes) {
  constexpr std::u16string_view from_0x80 =
      u"\u20AC\uFFFD\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\uFFFD\u017D"
      u"\uFFFD\uFFFD\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\uFFFD"
      u"\u017E\u0178";
  std::string text;
  for (const char byte : bytes) {
    const char16_t code = static_cast<unsigned char>(byte);
    append_utf8(text, code >= 0x80 && code < 0xA0 ? from_0x80[code - 0x80] : code);
  }
  return text;
}

inline std::string from_utf16(std::string_view bytes, bool big_endian, std::string_view source) {
  const auto next_unit = [&]() -> char32_t {
    if (bytes.size() < 2) fail<FileError>(source, ": is binary, or UTF-16 text that is cut short");
    const auto high = static_cast<unsigned char>(bytes[big_endian ? 0 : 1]);
    const auto low = static_cast<unsigned char>(bytes[big_endian ? 1 : 0]);
    bytes.remove_prefix(2);
    return high << 8 | low;
  };
  std::string text;
  while (!bytes.empty()) {
    char32_t code = next_unit();
    if (is_surrogate(code)) {
      const char32_t second = next_unit();
      if (code >= 0xDC00 || second < 0xDC00 || second >= 0xE000) {
        fail<FileError>(source, ": is binary, or damaged UTF-16 text");
      }
      code = 0x10000 + ((code - 0xD800) << 10) + (second - 0xDC00);
    }
    append_utf8(text, code);
  }
  return text;
}

inline std::string to_utf8(std::string_view bytes, std::string_view source) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) {
    fail<FileError>(source, ": is UTF-32 text; save it as UTF-8");
  }
  // Without a mark, UTF-16 shows by the zero high bytes of its ASCII characters.
  std::size_t zeros[2] = {};
  for (std::size_t i = 0; i < bytes.size(); ++i) zeros[i % 2] += bytes[i] == 0 ? 1 : 0;
  if (bytes.starts_with("\xFF\xFE")) return from_utf16(bytes, false, source);
  if (bytes.starts_with("\xFE\xFF")) return from_utf16(bytes, true, source);
  if (4 * std::max(zeros[0], zeros[1]) > bytes.size()) {
    return from_utf16(bytes, zeros[0] > zeros[1], source);
  }
  if (is_utf8(bytes)) return std::string(bytes);
  if (bytes.starts_with("\xEF\xBB\xBF")) {
    fail<FileError>(source, ": is marked as UTF-8 but holds other bytes; save it again as UTF-8");
  }
  // Legacy code pages agree on ASCII, so a wrong choice cannot change a number or a keyword.
  return from_windows_1252(bytes);
}

/// What read_text() makes of a file's bytes. `source` names them in messages.
inline std::string decode_text(std::string_view bytes, std::string_view source) {
  if (bytes.starts_with("PK\x03\x04")) {
    fail<FileError>(source, ": is a zip archive or a spreadsheet; export it as text or CSV");
  }
  const std::string decoded = to_utf8(bytes, source);
  std::string_view rest = decoded;
  while (rest.starts_with("\xEF\xBB\xBF")) rest.remove_prefix(3);
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);  // the end-of-file mark of DOS

  std::string text;
  text.reserve(rest.size());
  char previous = 0;
  for (const char c : rest) {
    if (static_cast<unsigned char>(c) < ' ' && (c < '\t' || c > '\r')) {
      fail<FileError>(source, ": is binary, not text: line ",
                      1 + std::count(text.begin(), text.end(), '\n'), " holds the control code ",
                      static_cast<int>(c));
    }
    if (c != '\n' || previous != '\r') text += c == '\r' ? '\n' : c;
    previous = c;
  }
  return text;
}

}  // namespace detail

/// The text of a file as UTF-8, with LF line ends and no byte-order mark.
///
/// The file may be UTF-8 or UTF-16, with or without a mark; other bytes are read as Windows-1252.
/// Throws FileError for a missing, binary or irregular file, and LimitExceeded, before reading,
/// for one larger than `max_bytes`.
inline std::string read_text(const std::filesystem::path& path,
                             std::size_t max_bytes = max_text_bytes) {
  detail::InputFile file(path);
  if (file.size > max_bytes) {
    detail::fail<LimitExceeded>(path.string(), ": has ", file.size,
                                " bytes, and the limit for a text file is ", max_bytes);
  }
  std::string bytes(file.size, '\0');
  if (!file.stream.read(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
    detail::fail<FileError>(path.string(), ": cannot be read to its end");
  }
  return detail::decode_text(bytes, path.string());
}

}  // namespace dyadic
