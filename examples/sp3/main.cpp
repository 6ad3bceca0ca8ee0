// dyadic-sp3: photoionization around a Gaussian emitter in air, compared with the exact kernels.

#include <algorithm>
#include <cmath>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <dyadic/threads.hpp>

#include "common/program.hpp"
#include "common/resources.hpp"
#include "sp3/emitter.hpp"
#include "sp3/kernels.hpp"

namespace sp3 {
namespace {

const std::vector<double> listed_radii = {0, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2};

struct Arguments {
  int dim = 2;
  bool axisymmetric = false;
  std::optional<int> max_level;
  std::optional<double> eta;
  std::optional<int> threads;
  std::optional<std::string> out;
  bool json = false;

  bool is_spherical() const { return dim == 3 || axisymmetric; }
  const char* geometry() const {
    return axisymmetric ? "axisymmetric" : dim == 3 ? "3D" : "planar";
  }
};

struct Row {
  double radius;
  double source;
  double three_group;
  std::optional<double> zheleznyak;
};

void declare_options(CLI::App& app, Emitter& emitter, Arguments& arguments) {
  app.add_option("--dim", arguments.dim, "2 for a line emitter, 3 for a spherical one")
      ->check(CLI::IsMember({2, 3}))
      ->capture_default_str();
  app.add_flag("--axisymmetric", arguments.axisymmetric, "A spherical emitter on a 2D mesh");
  app.add_option("--sigma", emitter.sigma, "Width of the emitter")
      ->type_name("METRES")
      ->capture_default_str();
  app.add_option("--max-level", arguments.max_level, "Finest level J [as eta needs]");
  app.add_option("--eta", arguments.eta,
                 "Relative error that the mesh aims at; 0 gives the uniform grid [0.01]");
  app.add_option("--model", emitter.model, "Three-group SP3, or the three-term Helmholtz fit")
      ->check(CLI::IsMember({"sp3", "helmholtz"}))
      ->capture_default_str();
  app.add_option("--threads", arguments.threads, "Threads [OpenMP's setting]");
  app.add_flag("--json", arguments.json, "Print one JSON object in place of the table");
  app.add_option("--out", arguments.out, "Write DIR/solution.vtu and DIR/profile.csv")
      ->type_name("DIR");
}

void describe(Emitter& emitter, const Arguments& arguments) {
  const auto refuse = [](const std::string& message) { throw dyadic::InvalidInput(message); };
  if (arguments.axisymmetric && arguments.dim != 2) refuse("--axisymmetric needs --dim 2");
  if (!(emitter.sigma >= 1e-7 && emitter.sigma <= 1e-2)) {
    refuse(fmt::format("--sigma is {}; use a width from 1e-7 to 1e-2 metres", emitter.sigma));
  }
  emitter.eta = arguments.eta.value_or(1e-2);
  if (!(emitter.eta >= 0 && emitter.eta <= 1)) {
    refuse(fmt::format("--eta is {}; use a value from 0 to 1", emitter.eta));
  }
  if (emitter.eta == 0 && !arguments.max_level) refuse("--eta 0 needs --max-level");
  emitter.max_level = arguments.max_level.value_or(dyadic::level_limit);
  emitter.side = 2 * listed_radii.back() + 4 * emitter.sigma;
  emitter.radii = listed_radii;
  if (!arguments.out) return;
  programs::make_folder(*arguments.out);
  emitter.vtu = std::filesystem::path(*arguments.out) / "solution.vtu";
  // Twenty radii a decade, between the listed ones.
  for (int i = 0; i < 60; ++i) emitter.radii.push_back(1e-5 * std::pow(10, (i + 0.5) / 20));
}

std::vector<Row> compare(const Emitter& emitter, const Solution& solution, bool is_spherical) {
  const auto exact = is_spherical ? spherical_source : planar_source;
  std::vector<Row> rows;
  for (std::size_t k = 0; k < emitter.radii.size(); ++k) {
    const double r = emitter.radii[k];
    rows.push_back({r, solution.values[k], exact(three_group_kernel, emitter.sigma, r), {}});
    if (is_spherical) rows.back().zheleznyak = exact(zheleznyak_kernel, emitter.sigma, r);
  }
  return rows;
}

void write_profile(const std::filesystem::path& path, std::vector<Row> rows) {
  std::ranges::sort(rows, {}, &Row::radius);
  std::ofstream file(path);
  file << "radius,source,three_group" << (rows[0].zheleznyak ? ",zheleznyak\n" : "\n");
  for (const Row& row : rows) {
    file << fmt::format("{},{},{}", row.radius, row.source, row.three_group)
         << (row.zheleznyak ? fmt::format(",{}\n", *row.zheleznyak) : "\n");
  }
  file.close();
  if (!file) {
    throw dyadic::FileError(path.string() +
                            ": cannot be written; check permissions and free space");
  }
}

void print_table(const std::vector<Row>& rows, const std::string& model) {
  fmt::print("{:>8} {:>12} {:>12} {:>7}", "r (m)", model, "three-group", "ratio");
  fmt::print("{}\n", rows[0].zheleznyak ? fmt::format(" {:>12} {:>7}", "Zheleznyak", "ratio") : "");
  for (const Row& row : rows) {
    const auto beside = [&](double exact) {
      return fmt::format(" {:12.5e} {:7.3f}", exact, row.source / exact);
    };
    fmt::print("{:8g} {:12.5e}{}{}\n", row.radius, row.source, beside(row.three_group),
               row.zheleznyak ? beside(*row.zheleznyak) : "");
  }
}

nlohmann::ordered_json as_json(const std::vector<Row>& rows) {
  nlohmann::ordered_json list;
  for (const Row& row : rows) {
    list.push_back(
        {{"radius", row.radius}, {"source", row.source}, {"three_group", row.three_group}});
    if (row.zheleznyak) list.back()["zheleznyak"] = *row.zheleznyak;
  }
  return list;
}

void run(Emitter& emitter, const Arguments& arguments) {
  if (arguments.threads) dyadic::set_thread_count(*arguments.threads);
  describe(emitter, arguments);
  const programs::Stopwatch stopwatch;
  const Solution solution = arguments.axisymmetric ? solve_axisymmetric(emitter)
                            : arguments.dim == 3   ? solve_3d(emitter)
                                                   : solve_planar(emitter);
  const double seconds = stopwatch.elapsed().wall;
  std::vector<Row> rows = compare(emitter, solution, arguments.is_spherical());
  if (arguments.out) write_profile(std::filesystem::path(*arguments.out) / "profile.csv", rows);
  rows.resize(listed_radii.size());
  if (arguments.json) {
    const nlohmann::ordered_json report = {{"model", emitter.model},
                                           {"geometry", arguments.geometry()},
                                           {"sigma", emitter.sigma},
                                           {"leaves", solution.leaves},
                                           {"finest_level", solution.finest_level},
                                           {"iterations", solution.iterations},
                                           {"seconds", seconds},
                                           {"profile", as_json(rows)}};
    fmt::print("{}\n", report.dump(2));
    return;
  }
  fmt::print(
      "Photoionization over the peak emission; sigma {:g} m, {}, {} leaves down to level {}\n",
      emitter.sigma, arguments.geometry(), solution.leaves, solution.finest_level);
  print_table(rows, emitter.model);
}

}  // namespace
}  // namespace sp3

int main(int argc, char** argv) {
  CLI::App app("Compares photoionization around a Gaussian emitter with the exact kernels.",
               "dyadic-sp3");
  sp3::Emitter emitter;
  sp3::Arguments arguments;
  sp3::declare_options(app, emitter, arguments);
  return programs::run_program(app, argc, argv, [&] { sp3::run(emitter, arguments); });
}
