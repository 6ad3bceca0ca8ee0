"""dyadic-sp3 against closed forms for a Gaussian emitter of width 0.1 mm in air."""

import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import meshio

SOURCE = Path(os.environ.get("DYADIC_SOURCE", Path(__file__).resolve().parents[2]))
PROGRAM = Path(os.environ.get("DYADIC_BIN", SOURCE / "build/bin")) / "dyadic-sp3"

RADII = [0, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2]
SP3 = [2.62632e-1, 1.31677e-1, 2.39296e-2, 7.99001e-4, 7.29241e-5, 5.02736e-6, 6.10651e-8,
       5.82852e-10]
THREE_GROUP = [3.11786e-1, 1.47293e-1, 2.39860e-2, 6.71905e-4, 6.70128e-5, 4.94035e-6, 6.45363e-8,
               5.46366e-10]
ZHELEZNYAK = [3.53314e-1, 1.61153e-1, 2.35489e-2, 7.27775e-4, 6.61885e-5, 4.82523e-6, 6.36239e-8,
              5.75550e-10]
HELMHOLTZ = [2.04142e-1, 1.13231e-1, 2.68410e-2, 5.62499e-4, 6.63674e-5, 5.11037e-6, 6.44999e-8,
             4.95410e-10]
PLANAR_SP3 = [3.33372e-1, 1.78976e-1, 4.38098e-2, 3.96234e-3, 6.72106e-4, 8.03906e-5]
PLANAR_THREE_GROUP = [3.78034e-1, 1.91945e-1, 4.27631e-2, 3.38491e-3, 6.32450e-4, 8.09279e-5]


def run(*arguments):
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True,
                          env={**os.environ, "OMP_NUM_THREADS": "1"}, timeout=600)


class Sp3(unittest.TestCase):
    def report(self, *arguments):
        result = run("--json", *arguments)
        self.assertEqual(result.returncode, 0, result.stderr)
        return json.loads(result.stdout)

    def error(self, report, column, exact):
        self.assertEqual([row["radius"] for row in report["profile"]], RADII)
        return max(abs(row[column] / value - 1) for row, value in zip(report["profile"], exact))

    def test_planar(self):
        report = self.report()
        self.assertLess(self.error(report, "source", PLANAR_SP3), 0.01)
        self.assertLess(self.error(report, "three_group", PLANAR_THREE_GROUP), 1e-4)
        self.assertNotIn("zheleznyak", report["profile"][0])

    def test_axisymmetric(self):
        report = self.report("--axisymmetric")
        self.assertLess(self.error(report, "source", SP3), 0.01)
        self.assertLess(self.error(report, "three_group", THREE_GROUP), 1e-4)
        self.assertLess(self.error(report, "zheleznyak", ZHELEZNYAK), 1e-4)

    def test_3d(self):
        self.assertLess(self.error(self.report("--dim", 3), "source", SP3), 0.01)

    def test_helmholtz(self):
        report = self.report("--axisymmetric", "--model", "helmholtz", "--threads", 2)
        self.assertLess(self.error(report, "source", HELMHOLTZ), 0.01)

    def test_the_error_follows_eta(self):
        for eta in 0.1, 0.003:
            error = self.error(self.report("--axisymmetric", "--eta", eta), "source", SP3)
            self.assertLess(error, eta)
            self.assertGreater(error, eta / 10)
        self.assertEqual(self.report("--eta", 0, "--max-level", 5)["leaves"], 32 * 32)

    def test_a_wide_emitter_absorbs_its_photons_where_they_arise(self):
        center = self.report("--axisymmetric", "--sigma", 0.01)["profile"][0]
        self.assertAlmostEqual(center["source"] / center["three_group"], 1, delta=0.005)
        self.assertAlmostEqual(center["source"], 0.968885, delta=0.01)

    def test_table_and_files(self):
        with tempfile.TemporaryDirectory() as folder:
            result = run("--axisymmetric", "--out", folder)
            with open(Path(folder) / "profile.csv", newline="") as file:
                rows = list(csv.DictReader(file))
            arrays = meshio.read(Path(folder) / "solution.vtu").cell_data
        self.assertEqual(set(arrays), {"emission", "photoionization", "level"})
        self.assertEqual(list(rows[0]), ["radius", "source", "three_group", "zheleznyak"])
        values = [float(row["source"]) for row in rows]
        self.assertEqual(values, sorted(values, reverse=True))
        self.assertIn(f"{values[-1]:.5e}", result.stdout.splitlines()[-1])

    def test_bad_options(self):
        for *arguments, cause in [("--dim", 1, "--dim"), ("--sigma", 0, "--sigma"),
                                  ("--sigma", "nan", "--sigma"), ("--eta", -1, "--eta"),
                                  ("--eta", 0, "--max-level"), ("--model", "p1", "--model"),
                                  ("--max-level", 40, "limit"), ("--max-level", -1, "level"),
                                  ("--eta", 0, "--max-level", 20, "leaf budget"),
                                  ("--dim", 3, "--axisymmetric", "--dim 2")]:
            with self.subTest(arguments):
                result = run(*arguments)
                self.assertIn(result.returncode, (1, 2))
                self.assertIn(cause, result.stderr)
                self.assertEqual(result.stdout, "")


if __name__ == "__main__":
    unittest.main()
