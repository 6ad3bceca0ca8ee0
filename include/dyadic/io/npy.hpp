#pragma once

// NumPy's .npy files. xtensor's load_npy does not serve for files that users supply: it converts
// no types, allocates whatever the header asks for, and does not notice a truncated file.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dyadic/error.hpp>
#include <dyadic/io/detail/input_file.hpp>
#include <dyadic/io/detail/npy_header.hpp>

namespace dyadic {

/// A dense array. An empty shape means one value.
struct NpyArray {
  std::vector<std::size_t> shape;
  std::vector<double> values;  ///< in C order: the last index runs fastest
};

/// The default limit on the values in a .npy file: 2^28, which take 2 GiB as doubles.
inline constexpr std::size_t max_npy_values = std::size_t{1} << 28;

namespace detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";
inline constexpr std::size_t npy_chunk_values = 8192;

/// The product of the extents, unless it passes `limit`.
inline std::optional<std::size_t> count_values(const std::vector<std::size_t>& shape,
                                               std::size_t limit) {
  if (std::find(shape.begin(), shape.end(), 0) != shape.end()) return 0;
  std::size_t count = 1;
  for (const std::size_t extent : shape) {
    if (extent > limit / count) return std::nullopt;
    count *= extent;
  }
  return count <= limit ? std::optional(count) : std::nullopt;
}

inline std::string python_tuple(const std::vector<std::size_t>& shape) {
  std::string text = "(";
  for (const std::size_t extent : shape) {
    if (text.size() > 1) text += ", ";
    text += std::to_string(extent);
  }
  return text + (shape.size() == 1 ? ",)" : ")");
}

inline std::uint64_t unsigned_from(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bits = bits << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

inline void append_little_endian(std::string& bytes, std::uint64_t bits, int size) {
  for (int i = 0; i < size; ++i) bytes += static_cast<char>(bits >> (8 * i) & 0xFF);
}

inline double from_float16(std::uint64_t bits) {
  const auto exponent = static_cast<int>(bits >> 10 & 0x1F);
  const auto fraction = static_cast<double>(bits & 0x3FF);
  const double sign = (bits & 0x8000) != 0 ? -1 : 1;
  if (exponent == 0) return sign * std::ldexp(fraction, -24);
  if (exponent < 31) return sign * std::ldexp(1024 + fraction, exponent - 25);
  return fraction == 0 ? sign * HUGE_VAL : std::numeric_limits<double>::quiet_NaN();
}

inline double npy_value(std::string_view bytes, const NpyHeader& header) {
  const std::uint64_t bits = unsigned_from(bytes, header.big_endian);
  if (header.kind == 'b') return bits != 0 ? 1 : 0;
  if (header.kind == 'u') return static_cast<double>(bits);
  if (header.kind == 'i') {
    const std::size_t unused = 64 - 8 * bytes.size();
    return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
  }
  if (bytes.size() == 8) return std::bit_cast<double>(bits);
  if (bytes.size() == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  return from_float16(bits);
}

/// Where the value at `position` in Fortran order belongs in C order.
inline std::size_t c_position(std::size_t position, const std::vector<std::size_t>& shape) {
  std::size_t result = 0;
  for (const std::size_t extent : shape) {
    result = result * extent + position % extent;
    position /= extent;
  }
  return result;
}

/// What read_npy() makes of a stream with `remaining` bytes.
inline NpyArray parse_npy(std::istream& stream, std::uintmax_t remaining, std::string_view source,
                          std::size_t max_values) {
  const auto take = [&](std::uintmax_t count) {
    if (count > remaining) fail<FileError>(source, ": is truncated within its .npy header");
    std::string bytes(count, '\0');
    if (!stream.read(bytes.data(), static_cast<std::streamsize>(count))) {
      fail<FileError>(source, ": cannot be read to its end");
    }
    remaining -= count;
    return bytes;
  };

  const std::string magic = take(std::min<std::uintmax_t>(remaining, npy_magic.size()));
  if (magic.starts_with("PK")) {
    fail<FileError>(source, ": is a .npz archive; save one array with numpy.save");
  }
  if (magic != npy_magic) fail<FileError>(source, ": is not a .npy file; use numpy.save");
  const int version = static_cast<unsigned char>(take(2).front());
  if (version < 1 || version > 3) {
    fail<FileError>(source, ": has .npy format version ", version, "; versions 1 to 3 are read");
  }
  const std::uint64_t header_size = unsigned_from(take(version == 1 ? 2 : 4), false);
  if (header_size > 1 << 20)
    fail<FileError>(source, ": the .npy header is damaged: it is too long");
  const NpyHeader header = NpyHeaderParser(take(header_size), source).parse();

  const auto count = count_values(header.shape, max_values);
  if (!count) {
    fail<LimitExceeded>(source, ": the shape ", python_tuple(header.shape), " passes the limit of ",
                        max_values, " values");
  }
  const std::size_t size = header.item_size;
  if (remaining / size != *count || remaining % size != 0) {
    fail<FileError>(source, remaining / size < *count ? ": is truncated" : ": is too long",
                    ": the shape ", python_tuple(header.shape), " needs ", *count, " values of ",
                    size, " bytes, and ", remaining, " bytes follow the header");
  }

  NpyArray array{header.shape, std::vector<double>(*count)};
  for (std::size_t i = 0; i < *count;) {
    const std::string chunk = take(std::min(*count - i, npy_chunk_values) * size);
    for (std::size_t at = 0; at < chunk.size(); at += size, ++i) {
      array.values[header.fortran_order ? c_position(i, header.shape) : i] =
          npy_value(std::string_view(chunk).substr(at, size), header);
    }
  }
  return array;
}

}  // namespace detail

/// Reads an array of floats, integers or bools, in either byte order and either layout.
///
/// Values are converted to double; NaN and infinity pass through. Throws FileError for a damaged
/// file or another type, and LimitExceeded, before allocating, for more than `max_values` values.
inline NpyArray read_npy(const std::filesystem::path& path,
                         std::size_t max_values = max_npy_values) {
  detail::InputFile file(path);
  return detail::parse_npy(file.stream, file.size, path.string(), max_values);
}

/// Writes the array as float64, replacing any file at `path`. Throws InvalidInput if the values do
/// not fill the shape, and FileError if the file cannot be written in full.
inline void write_npy(const std::filesystem::path& path, const NpyArray& array) {
  const std::size_t count = array.values.size();
  const std::string shape = detail::python_tuple(array.shape);
  if (array.shape.size() > 64 || detail::count_values(array.shape, count) != count) {
    detail::fail<InvalidInput>("write_npy: the shape ", shape, " must hold exactly ", count,
                               " values, on at most 64 axes");
  }
  std::string header = "{'descr': '<f8', 'fortran_order': False, 'shape': " + shape + ", }";
  constexpr std::size_t preamble = 10;  // magic, version and length
  header.append(63 - (preamble + header.size()) % 64, ' ') += '\n';

  std::string bytes(detail::npy_magic);
  bytes += {1, 0};
  detail::append_little_endian(bytes, header.size(), 2);
  bytes += header;
  std::ofstream file(path, std::ios::binary);
  for (const double value : array.values) {
    detail::append_little_endian(bytes, std::bit_cast<std::uint64_t>(value), 8);
    if (bytes.size() < 8 * detail::npy_chunk_values) continue;
    file << bytes;
    bytes.clear();
  }
  file << bytes;
  file.close();
  if (!file) {
    detail::fail<FileError>(path.string(),
                            ": cannot be written; check the directory, permissions and free space");
  }
}

}  // namespace dyadic
