#pragma once

// The first bytes of a checkpoint, in HDF5's user block. HDF5 trusts what it parses, so damage must
// be found before it sees the file.

#include <array>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include <dyadic/io/detail/input_file.hpp>

namespace dyadic::detail {

inline constexpr int checkpoint_format = 1;

/// The CRC-32 of zlib, taken eight bytes at a time. `before` is that of any bytes before these.
inline std::uint32_t crc_32(std::string_view bytes, std::uint32_t before = 0) {
  static const auto tables = [] {
    std::array<std::array<std::uint32_t, 256>, 8> result{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t crc = byte;
      for (auto& table : result) {
        for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0xEDB88320;
        table[byte] = crc;
      }
    }
    return result;
  }();
  std::uint32_t crc = ~before;
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    std::uint32_t next = 0;
    for (int k = 0; k < 8; ++k, crc >>= 8) next ^= tables[7 - k][(crc ^ bytes[k]) & 0xFF];
    crc = next;
  }
  for (const char byte : bytes) crc = crc >> 8 ^ tables[0][(crc ^ byte) & 0xFF];
  return ~crc;
}

/// A signature, then three little-endian 64-bit numbers: the format, the file's size, and the
/// checksum of all that follows them.
struct CheckpointSeal {
  static constexpr std::size_t size = 512;
  static constexpr std::string_view signature = "Dyadic checkpoint file\r\n";
  static constexpr std::size_t format_at = 24;
  static constexpr std::size_t size_at = 32;
  static constexpr std::size_t checksum_at = 40;
  static constexpr std::size_t checked_from = 48;

  /// The bytes that go before an HDF5 image.
  static std::string of(std::string_view image) {
    std::string seal(size, '\0');
    const auto put = [&](std::size_t at, std::uint64_t number) {
      for (int k = 0; k < 8; ++k) seal[at + k] = static_cast<char>(number >> 8 * k & 0xFF);
    };
    signature.copy(seal.data(), signature.size());
    put(format_at, checkpoint_format);
    put(size_at, size + image.size());
    put(checksum_at, crc_32(image, crc_32(std::string_view(seal).substr(checked_from))));
    return seal;
  }

  static std::uint64_t number(std::string_view file, std::size_t at) {
    std::uint64_t result = 0;
    for (int k = 7; k >= 0; --k) result = result << 8 | static_cast<unsigned char>(file[at + k]);
    return result;
  }

  /// The whole file, if its seal holds. All but the checksum is tested before memory is taken.
  static std::string read(const std::filesystem::path& path, std::uintmax_t max_bytes) {
    InputFile input(path);
    const auto refuse = [&](const auto&... why) { fail<FileError>(path.string(), ": ", why...); };
    std::string file;
    const auto read_up_to = [&](std::size_t end) {
      const std::size_t begin = file.size();
      file.resize(end);
      input.stream.read(file.data() + begin, static_cast<std::streamsize>(end - begin));
      if (!input.stream) refuse("cannot be read to its end");
    };
    read_up_to(input.size < size ? input.size : size);
    if (!file.starts_with(signature.substr(0, file.size()))) refuse("is not a Dyadic checkpoint");
    if (input.size <= size) refuse("is truncated: it has only ", input.size, " bytes");
    const std::uint64_t format = number(file, format_at);
    if (format == 0) refuse("is damaged: it claims format 0");
    if (format > checkpoint_format) {
      refuse("has checkpoint format ", format, ", newer than the format ", checkpoint_format,
             " that this Dyadic reads; use a newer Dyadic");
    }
    if (const std::uint64_t stated = number(file, size_at); stated != input.size) {
      refuse(input.size < stated ? "is truncated" : "is damaged", ": it has ", input.size,
             " bytes, and should have ", stated);
    }
    if (input.size > max_bytes) {
      refuse("has ", input.size, " bytes, over the limit of ", max_bytes, "; raise max_bytes");
    }
    read_up_to(input.size);
    if (number(file, checksum_at) != crc_32(std::string_view(file).substr(checked_from))) {
      refuse("is damaged, or was edited: its checksum does not match; use another checkpoint");
    }
    return file;
  }
};

}  // namespace dyadic::detail
