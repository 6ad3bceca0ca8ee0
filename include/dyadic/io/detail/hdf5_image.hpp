#pragma once

// HDF5 files as bytes in memory. HDF5 itself never touches the disk: after a failed write it cannot
// close the file, and may crash when the program exits.

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#if !__has_include(<hdf5.h>)
#error "<dyadic/io/checkpoint.hpp> needs HDF5 (Debian: libhdf5-dev); in CMake, link dyadic::hdf5"
#endif
#include <hdf5.h>

#include <dyadic/error.hpp>

namespace dyadic::detail {

using Reals = std::vector<double>;
using Integers = std::vector<std::int64_t>;
using Flags = std::vector<std::uint8_t>;
using Dataset = std::variant<Reals, Integers, Flags, std::string>;
/// The content of a file, by path.
using Datasets = std::map<std::string, Dataset, std::less<>>;

/// One conversion between datasets and bytes. HDF5 prints nothing while it lives.
class Hdf5Image {
 public:
  /// `failure` starts the message of any FileError.
  explicit Hdf5Image(std::string failure) : failure_(std::move(failure)) {
    H5Eget_auto2(H5E_DEFAULT, &printer_, &printer_data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  Hdf5Image(const Hdf5Image&) = delete;
  Hdf5Image& operator=(const Hdf5Image&) = delete;
  ~Hdf5Image() {
    H5garbage_collect();  // HDF5 would keep megabytes on its free lists
    H5Eset_auto2(H5E_DEFAULT, printer_, printer_data_);
  }

  /// Calls `use(bytes)` with the file. Equal datasets give equal bytes. Each dataset is freed once
  /// it is in the file, so that the data are never in memory twice.
  template <class Use>
  void encode(Datasets datasets, const Use& use) const {
    const Handle file = own(H5Fcreate(name().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, in_memory({})));
    const Handle links = own(H5Pcreate(H5P_LINK_CREATE));
    const Handle timeless = own(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_create_intermediate_group(links, 1));
    check(H5Pset_obj_track_times(timeless, false));
    for (; !datasets.empty(); datasets.erase(datasets.begin())) {
      const auto& [path, dataset] = *datasets.begin();
      const Layout layout = std::visit([&](const auto& v) { return layout_of(v); }, dataset);
      const Handle set = own(
          H5Dcreate2(file, path.c_str(), layout.type, layout.space, links, timeless, H5P_DEFAULT));
      if (layout.data == nullptr) continue;
      check(H5Dwrite(set, layout.type, H5S_ALL, H5S_ALL, H5P_DEFAULT, layout.data));
    }
    check(H5Fflush(file, H5F_SCOPE_LOCAL));
    const auto size = static_cast<std::size_t>(check(H5Fget_file_image(file, nullptr, 0)));
    void* handle = nullptr;  // of the core driver: the address of its pointer to the bytes
    check(H5Fget_vfd_handle(file, H5P_DEFAULT, &handle));
    use(std::string_view(*static_cast<const char**>(handle), size));
  }

  /// Reads every dataset. Together they cannot ask for more bytes than the file has.
  Datasets decode(std::string_view bytes) const {
    const Handle file = own(H5Fopen(name().c_str(), H5F_ACC_RDONLY, in_memory(bytes)));
    std::vector<std::string> paths;
    check(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect_path, &paths));
    Datasets datasets;
    std::uint64_t room = bytes.size();
    for (const std::string& path : paths) {
      const Handle object = own(H5Oopen(file, path.c_str(), H5P_DEFAULT));
      if (H5Iget_type(object) == H5I_DATASET) datasets[path] = read(object, path, room);
    }
    return datasets;
  }

 private:
  class Handle {
   public:
    explicit Handle(hid_t id) : id_(id) {}
    Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
    ~Handle() {
      if (id_ >= 0) H5Idec_ref(id_);
    }
    operator hid_t() const { return id_; }

   private:
    hid_t id_;
  };

  struct Layout {
    Handle type;
    Handle space;
    const void* data;
  };

  template <class Status>
  Status check(Status status) const {
    if (status < 0) fail<FileError>(failure_, ": HDF5 reports an error");
    return status;
  }
  Handle own(hid_t id) const { return Handle(check(id)); }

  /// HDF5 tells open files apart by name, and looks on the disk even for one that is in memory.
  std::string name() const { return concatenate("/dev/null/", static_cast<const void*>(this)); }

  Handle in_memory(std::string_view bytes) const {
    Handle access = own(H5Pcreate(H5P_FILE_ACCESS));
    check(H5Pset_fapl_core(access, 1 << 20, false));
    // HDF5 takes a copy, and does not write through the pointer.
    if (!bytes.empty()) {
      check(H5Pset_file_image(access, const_cast<char*>(bytes.data()), bytes.size()));
    }
    return access;
  }

  static hid_t type_of(const Reals& /*values*/) { return H5T_NATIVE_DOUBLE; }
  static hid_t type_of(const Integers& /*values*/) { return H5T_NATIVE_INT64; }
  static hid_t type_of(const Flags& /*values*/) { return H5T_NATIVE_UINT8; }

  template <class T>
  Layout layout_of(const std::vector<T>& values) const {
    const hsize_t size = values.size();
    return {own(H5Tcopy(type_of(values))), own(H5Screate_simple(1, &size, nullptr)),
            values.empty() ? nullptr : values.data()};
  }
  Layout layout_of(const std::string& text) const {
    Handle type = own(H5Tcopy(H5T_C_S1));
    check(H5Tset_size(type, text.size() + 1));
    check(H5Tset_cset(type, H5T_CSET_UTF8));
    return {std::move(type), own(H5Screate(H5S_SCALAR)), text.c_str()};
  }

  static herr_t collect_path(hid_t /*group*/, const char* path, const H5L_info_t* link,
                             void* paths) noexcept {
    if (link->type != H5L_TYPE_HARD) return -1;  // other links can lead to other files
    try {
      static_cast<std::vector<std::string>*>(paths)->emplace_back(path);
    } catch (const std::bad_alloc&) {
      return -1;
    }
    return 0;
  }

  Dataset read(hid_t set, const std::string& path, std::uint64_t& room) const {
    const Handle type = own(H5Dget_type(set));
    const Handle creation = own(H5Dget_create_plist(set));
    const std::uint64_t count = check(H5Sget_simple_extent_npoints(own(H5Dget_space(set))));
    const std::size_t size = H5Tget_size(type);
    if (size == 0 || count > room / size) {
      fail<FileError>(failure_, ": ", path, " claims ", count, " values, more than the file holds");
    }
    room -= count * size;
    const auto filled = [&](auto values) -> Dataset {
      if (count == 0) return values;
      check(H5Dread(set, type_of(values), H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
      return values;
    };
    if (H5Pget_layout(creation) == H5D_CONTIGUOUS && H5Pget_external_count(creation) == 0) {
      const H5T_class_t kind = H5Tget_class(type);
      if (kind == H5T_FLOAT && size == 8) return filled(Reals(count));
      if (kind == H5T_INTEGER && size == 8) return filled(Integers(count));
      if (kind == H5T_INTEGER && size == 1) return filled(Flags(count));
      if (kind == H5T_STRING && count == 1 && H5Tis_variable_str(type) == 0) {
        std::string text(size, '\0');
        check(H5Dread(set, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()));
        text.pop_back();
        return text;
      }
    }
    fail<FileError>(failure_, ": ", path, " has a type or a storage that checkpoints do not use");
  }

  std::string failure_;
  H5E_auto2_t printer_ = nullptr;
  void* printer_data_ = nullptr;
};

}  // namespace dyadic::detail
