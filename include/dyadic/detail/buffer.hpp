#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <type_traits>
#include <utility>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace dyadic::detail {

/// An array of plain values, aligned for SIMD. Unlike std::vector it does not write the elements
/// that a resize adds, and large ones use huge pages: both halve the cost of a cold start.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  Buffer(const Buffer& other) { *this = other; }
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(const Buffer& other) {
    if (this != &other) {
      reset(other.size_);
      std::copy_n(other.data_, size_, data_);
    }
    return *this;
  }
  Buffer& operator=(Buffer&& other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer() { std::free(block_); }

  void swap(Buffer& other) noexcept {
    std::swap(block_, other.block_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }

  /// Sets the size; the contents are then unspecified.
  void reset(std::size_t size) {
    size_ = 0;
    resize(size);
  }
  /// Sets the size and keeps the elements that were there.
  void resize(std::size_t size) {
    if (size > capacity_) grow(size);
    size_ = size;
  }
  void assign(std::size_t size, const T& value) {
    reset(size);
    std::fill_n(data_, size, value);
  }
  /// `value` must not lie in this buffer.
  void push_back(const T& value) {
    resize(size_ + 1);
    data_[size_ - 1] = value;
  }

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_; }
  const T* data() const { return data_; }
  T& operator[](std::size_t i) { return data_[i]; }
  const T& operator[](std::size_t i) const { return data_[i]; }
  T* begin() { return data_; }
  T* end() { return data_ + size_; }
  const T* begin() const { return data_; }
  const T* end() const { return data_ + size_; }

 private:
  [[gnu::noinline]] void grow(std::size_t size) {
    constexpr std::size_t line = 64;
    constexpr std::size_t page = 4096;
    constexpr std::size_t huge_page = std::size_t{2} << 20;
    // Spare room costs no memory until it is written, and lets a mesh grow without allocating.
    const std::size_t capacity = size + size / 2;
    const std::size_t used = size * sizeof(T);
    const std::size_t alignment = used >= huge_page ? huge_page : line;
    const std::size_t slack = used >= 16 * page ? page : 0;
    char* block = static_cast<char*>(std::malloc(capacity * sizeof(T) + alignment + slack));
    if (block == nullptr) throw std::bad_alloc();
    const auto address = reinterpret_cast<std::uintptr_t>(block);
    char* aligned = block + (alignment - address % alignment) % alignment;
#if defined(MADV_HUGEPAGE)
    if (alignment == huge_page) madvise(aligned, (used + used / 8) / page * page, MADV_HUGEPAGE);
#endif
    // Arrays that start at the same offset in a page evict each other from the cache.
    T* data = reinterpret_cast<T*>(aligned + (slack == 0 ? 0 : address / page % 61 * line));
    std::copy_n(data_, size_, data);
    std::free(block_);
    block_ = block;
    data_ = data;
    capacity_ = capacity;
  }

  void* block_ = nullptr;
  T* data_ = nullptr;
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace dyadic::detail
