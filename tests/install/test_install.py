"""A project outside the checkout builds and runs the first example in each way of installing."""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(os.environ["DYADIC_SOURCE"])
BUILD = Path(os.environ["DYADIC_BIN"]).parent
CXX = os.environ.get("CXX", "c++")
LIBRARY_ONLY = ["-DDYADIC_BUILD_PROGRAMS=OFF", "-DDYADIC_BUILD_TESTS=OFF"]
PACKAGES = ["Eigen3", "CLI11", "fmt", "nlohmann_json", "tomlplusplus", "doctest", "xtensor"]


def without(*packages):
    return [f"-DCMAKE_DISABLE_FIND_PACKAGE_{package}=ON" for package in packages]


class InstallTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="dyadic install ")))
        self.project = shutil.copytree(SOURCE / "tests/install/consumer", self.folder / "project")
        shutil.copy(SOURCE / "examples/first_example.cpp", self.project)
        self.build = self.folder / "build"

    def call(self, *command, succeeds=True, **variables):
        inherited = {name: value for name, value in os.environ.items()
                     if name not in ("CXXFLAGS", "LDFLAGS", "CMAKE_BUILD_TYPE")}
        result = subprocess.run(command, cwd=self.folder, env={**inherited, **variables}, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.assertEqual(result.returncode == 0, succeeds, f"{command}\n{result.stdout}")
        return result.stdout

    def copy_source(self, destination):
        for name in ["cmake", "include", "examples", "tests", "benchmarks"]:
            shutil.copytree(SOURCE / name, destination / name)
        for name in ["CMakeLists.txt", "LICENSE"]:
            shutil.copy(SOURCE / name, destination)

    def install(self):
        """Installs the build under test, then moves it, as a user may."""
        self.call("cmake", "--install", BUILD, "--prefix", self.folder / "elsewhere")
        return (self.folder / "elsewhere").rename(self.folder / "prefix")

    def configure(self, way, *options, succeeds=True):
        return self.call("cmake", "-S", self.project, "-B", self.build, "-G", "Ninja",
                         f"-DWAY={way}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *options,
                         succeeds=succeeds)

    def run_example(self, program):
        self.assertRegex(self.call(program), r"^\d+ leaves, \d+ iterations")
        self.assertGreater((self.folder / "poisson.vtu").stat().st_size, 10000)
        (self.folder / "poisson.vtu").unlink()

    def consume(self, way, *options):
        """Builds and runs the example, and returns its flags. Nothing of ours may leak into it."""
        self.configure(way, *options)
        log = self.call("cmake", "--build", self.build, "--verbose")
        self.run_example(self.build / "first_example")

        (unit,) = json.loads((self.build / "compile_commands.json").read_text())
        flags = [word for word in shlex.split(unit["command"]) if word.startswith("-")]
        for flag in flags:
            self.assertRegex(flag, r"^-(I.*|isystem|std=(gnu|c)\+\+20|fopenmp(=\w+)?|o|c)$")
        self.assertNotRegex(log.replace(str(self.folder), ""), r"(?i)hdf5|petsc|openmpi|libfmt")
        self.assertNotRegex(log, "warning:|note:")
        self.assertIn("Total Tests: 0", self.call("ctest", "--test-dir", self.build, "-N"))
        self.call("cmake", "--install", self.build, "--prefix", self.folder / "consumer")
        self.assertFalse((self.folder / "consumer").exists())
        self.assertIn("\nCMAKE_BUILD_TYPE:STRING=\n", (self.build / "CMakeCache.txt").read_text())
        return flags

    def run_backends(self, way, *options):
        self.configure(way, *options)
        log = self.call("cmake", "--build", self.build, "--target", "backends", "--verbose")
        self.assertNotRegex(log, "FORTIFY|-Wdate-time|-march")
        self.call(self.build / "backends")

    def unpacked(self, generator):
        """The library alone, through cpack: the programs are too slow to build once more."""
        staging = self.folder / "staging"
        self.call("cmake", "-S", SOURCE, "-B", staging, *LIBRARY_ONLY,
                  "-DDYADIC_WITH_HDF5=OFF", "-DDYADIC_WITH_PETSC=OFF")
        self.call("cpack", "--config", staging / "CPackConfig.cmake", "-G", generator)
        if generator == "DEB":
            (package,) = self.folder.glob("dyadic_*.deb")
            self.assertIn("libeigen3-dev", self.call("dpkg-deb", "--field", package, "Depends"))
            self.call("dpkg-deb", "--extract", package, "root")
            return self.folder / "root/usr"
        (archive,) = self.folder.glob("dyadic-*.tar.gz")
        self.call("cmake", "-E", "tar", "xf", archive)
        return self.folder / archive.name.removesuffix(".tar.gz")

    def test_find_package(self):
        flags = self.consume("package", f"-DCMAKE_PREFIX_PATH={self.install()}")
        self.assertIn("-fopenmp", " ".join(flags))

    def test_find_package_with_components(self):
        prefix = f"-DCMAKE_PREFIX_PATH={self.install()}"
        refusal = self.configure("components", prefix, *without("PkgConfig"), succeeds=False)
        self.assertRegex(refusal, r"component petsc needs[\s\S]*libpetsc-real-dev")
        self.run_backends("components", "-DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=OFF")

    def test_archive_without_openmp(self):
        flags = self.consume("package", f"-DCMAKE_PREFIX_PATH={self.unpacked('TGZ')}",
                             *without("OpenMP"))
        self.assertNotIn("-fopenmp", " ".join(flags))

    @unittest.skipUnless(shutil.which("dpkg-deb"), "needs dpkg-deb")
    def test_debian_package(self):
        self.consume("package", f"-DCMAKE_PREFIX_PATH={self.unpacked('DEB')}")

    def test_fetch_content(self):
        repository = self.folder / "repository"
        self.copy_source(repository)
        git = ["git", "-C", repository, "-c", "user.name=Test", "-c", "user.email=test@example.org",
               "-c", "commit.gpgsign=false"]
        for step in ["init --initial-branch=main", "add .", "commit --message=Snapshot"]:
            self.call(*git, *step.split())
        self.consume("fetch", f"-DDYADIC_URL=file://{repository}")

    def test_add_subdirectory(self):
        self.copy_source(self.project / "dyadic")
        self.consume("subdirectory")
        self.run_backends("subdirectory", "-DDYADIC_WITH_HDF5=ON", "-DDYADIC_WITH_PETSC=ON")

    def test_pkg_config(self):
        # pkg-config cannot quote a space in the path of its own file, so the path is relative.
        search = self.install().relative_to(self.folder) / "share/pkgconfig"
        flags = shlex.split(self.call("pkg-config", "--cflags", "--libs", "dyadic",
                                      PKG_CONFIG_PATH=str(search)))
        self.assertEqual([flag[:2] for flag in flags], ["-I", "-I"])
        self.call(CXX, "-std=c++20", *flags, self.project / "first_example.cpp", "-o", "example")
        self.run_example(self.folder / "example")

    def test_installed_programs_find_their_cases(self):
        programs = self.install() / "bin"
        # A name that only the installed folder has shows that the search ends there.
        cases = programs.parent / "share/dyadic/cases"
        shutil.copy(cases / "quick.toml", cases / "installed.toml")
        for case in ["quick", "installed"]:
            self.call(programs / "dyadic-streamer", f"{case}.toml", "--out", case,
                      "--set", "end_time=1e-12")
        self.call(programs / "dyadic-plot", "quick")
        self.assertTrue((self.folder / "quick/figure.png").exists())
        for name in ["dyadic-poisson", "dyadic-sp3"]:
            self.assertIn("--max-level", self.call(programs / name, "--help"))

    def test_what_is_missing_is_named(self):
        configure = ["cmake", "-S", SOURCE, "-B", self.build, "-DDYADIC_WITH_HDF5=OFF"]
        log = self.call(*configure, *without("PkgConfig"))
        self.assertIn("skipping dyadic::petsc", log)
        self.assertIn("skipping dyadic-streamer, which needs dyadic::hdf5", log)
        self.assertIn("libpetsc-real-dev",
                      self.call(*configure, "-DDYADIC_WITH_PETSC=ON", succeeds=False))
        self.assertIn("libeigen3-dev", self.call(*configure, *without("Eigen3"), succeeds=False))

    def test_fetched_dependencies(self):
        """Empty folders stand in for the downloads, so that no network is needed."""
        releases = {name: self.folder / "releases" / name for name in [*PACKAGES, "xtl"]}
        for release in releases.values():
            (release / "include").mkdir(parents=True)
            (release / "CMakeLists.txt").write_text("message(FATAL_ERROR 'only headers are used')")
        self.call("cmake", "-S", SOURCE, "-B", self.build, "-DDYADIC_FETCH_DEPENDENCIES=ON",
                  "-DDYADIC_WITH_PETSC=OFF", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
                  *without(*PACKAGES), *(f"-DFETCHCONTENT_SOURCE_DIR_{name.upper()}={release}"
                                         for name, release in releases.items()))
        commands = (self.build / "compile_commands.json").read_text()
        for release in releases.values():
            self.assertIn(str(release), commands)
        self.assertIn("-DFMT_HEADER_ONLY", commands)
