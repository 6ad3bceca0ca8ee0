#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include <dyadic/io/detail/output_file.hpp>
#include <dyadic/io/detail/vertices.hpp>
#include <dyadic/io/detail/xml.hpp>
#include <dyadic/mesh/field.hpp>

namespace dyadic::detail {

/// Writes VTK's XML unstructured grid, with raw appended data and corners shared between cells.
template <class M>
class VtuWriter {
  static constexpr int dim = M::dim;
  static constexpr int corners = 1 << dim;

 public:
  explicit VtuWriter(const M& mesh) : mesh_(mesh), cells_(checked_cells(mesh)), vertices_(cells_) {
    for_each_corner([](std::int32_t /*vertex*/) {});
  }

  void add(const std::string& name, std::span<const Field<M>> components, std::size_t width) {
    fields_.push_back({xml_attribute(name), components, width});
  }

  void write(const std::filesystem::path& path) {
    // The data lie in the reverse of the order in which the XML lists them. In the same order,
    // meshio confuses an array's offset with one that it has already converted to base 64.
    const std::size_t points = vertices_.corners().size();
    std::string xml = "</CellData>\n</Piece>\n</UnstructuredGrid>\n";
    std::uint64_t offset = 0;
    const auto list = [&](const char* type, const std::string& name, std::size_t width,
                          std::uint64_t bytes) {
      xml.insert(0, std::string("<DataArray type=\"") + type + "\" Name=" + name +
                        (width > 1 ? " NumberOfComponents=" + quote(width) : "") +
                        " format=\"appended\" offset=" + quote(offset) + "/>\n");
      offset += sizeof(bytes) + bytes;
    };
    list("Int32", "\"level\"", 1, 4 * cells_);
    for (auto field = fields_.rbegin(); field != fields_.rend(); ++field) {
      list("Float64", field->name, field->width, 8 * field->width * cells_);
    }
    xml.insert(0, "</Cells>\n<CellData>\n");
    list("UInt8", "\"types\"", 1, cells_);
    list("Int32", "\"offsets\"", 1, 4 * cells_);
    list("Int32", "\"connectivity\"", 1, 4 * corners * cells_);
    xml.insert(0, "</Points>\n<Cells>\n");
    list("Float64", "\"points\"", 3, 24 * points);

    OutputFile file(path);
    file.write("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" ");
    file.write(std::endian::native == std::endian::little ? "byte_order=\"LittleEndian\""
                                                          : "byte_order=\"BigEndian\"");
    file.write(" header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=" +
               quote(points) + " NumberOfCells=" + quote(cells_) + ">\n<Points>\n" + xml +
               "<AppendedData encoding=\"raw\">\n_");
    write_cell_data(file);
    write_cells(file);
    write_points(file);
    file.write("\n</AppendedData>\n</VTKFile>\n");
    file.close();
  }

 private:
  struct CellArray {
    std::string name;
    std::span<const Field<M>> components;
    std::size_t width;
  };

  static std::string quote(std::uint64_t number) { return '"' + std::to_string(number) + '"'; }

  static std::uint64_t checked_cells(const M& mesh) {
    constexpr int limit = std::numeric_limits<std::int32_t>::max() / corners;
    if (mesh.leaf_count() > limit) {
      fail<LimitExceeded>("the mesh has ", mesh.leaf_count(), " leaves, and a VTU file holds ",
                          limit, " at most; coarsen a clone of it for output");
    }
    return static_cast<std::uint64_t>(mesh.leaf_count());
  }

  template <class Visit>
  void for_each_corner(const Visit& visit) {
    for (const auto leaf : mesh_.leaves()) {
      const Index<dim> index = leaf.index();
      const int shift = mesh_.finest_level() - leaf.level();
      for (int k = 0; k < corners; ++k) {
        const int steps = k ^ (k >> 1 & 1);  // VTK goes round each face
        Index<dim> corner;
        for (int a = 0; a < dim; ++a) corner[a] = (index[a] + (steps >> a & 1)) << shift;
        visit(vertices_.number(corner));
      }
    }
  }

  void write_cell_data(OutputFile& file) const {
    file.write_binary<std::uint64_t>(4 * cells_);
    for (const auto leaf : mesh_.leaves()) file.write_binary<std::int32_t>(leaf.level());
    for (auto field = fields_.rbegin(); field != fields_.rend(); ++field) {
      file.write_binary<std::uint64_t>(8 * field->width * cells_);
      for (const auto leaf : mesh_.leaves()) {
        for (std::size_t c = 0; c < field->width; ++c) {
          file.write_binary(c < field->components.size() ? field->components[c][leaf] : 0.0);
        }
      }
    }
  }

  void write_cells(OutputFile& file) {
    constexpr std::array<std::uint8_t, 3> line_quad_hexahedron = {3, 9, 12};
    file.write_binary(cells_);
    for (std::uint64_t n = 0; n < cells_; ++n) file.write_binary(line_quad_hexahedron[dim - 1]);
    file.write_binary<std::uint64_t>(4 * cells_);
    for (std::int32_t n = 1; n <= mesh_.leaf_count(); ++n) file.write_binary(n * corners);
    file.write_binary<std::uint64_t>(4 * corners * cells_);
    for_each_corner([&](std::int32_t vertex) { file.write_binary(vertex); });
  }

  void write_points(OutputFile& file) const {
    const auto& grid = *tree_of(mesh_).grid;
    const int level = mesh_.finest_level();
    file.write_binary<std::uint64_t>(24 * vertices_.corners().size());
    for (const Index<dim>& corner : vertices_.corners()) {
      std::array<double, 3> x{};
      for (int a = 0; a < dim; ++a) {
        x[a] = corner[a] == grid.cells(level, a) ? grid.domain.upper[a]
                                                 : grid.coordinate(level, a, corner[a]);
      }
      file.write_binary(x);
    }
  }

  M mesh_;
  std::uint64_t cells_;
  Vertices<dim> vertices_;
  std::vector<CellArray> fields_;
};

}  // namespace dyadic::detail
