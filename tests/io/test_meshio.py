"""meshio reads the files that vtu_test.cpp writes."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import meshio
import numpy as np


class MeshioTest(unittest.TestCase):
    def test_every_dimension(self):
        writer = Path(os.environ["DYADIC_BIN"]).parent / "tests" / "dyadic-test-plasma-io"
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([writer, "--test-case=vtu: cells*"], check=True,
                           env={**os.environ, "DYADIC_VTU_SAMPLES": folder})
            for dim, kind in enumerate(["line", "quad", "hexahedron"], start=1):
                with self.subTest(dim=dim):
                    mesh = meshio.read(Path(folder) / f"{dim}.vtu")
                    corners = mesh.points[mesh.cells_dict[kind]]
                    data = {name: blocks[0] for name, blocks in mesh.cell_data.items()}
                    np.testing.assert_allclose(data["center"], corners.mean(axis=1), rtol=1e-14)
                    np.testing.assert_allclose(np.ptp(corners[:, :, 0], axis=1),
                                               0.16 / 2.0 ** data["level"], rtol=1e-12)
                    for name in ["x", "<\"φ\" & 'ρ'>", "a", "b"]:
                        np.testing.assert_array_equal(data[name], data["center"][:, 0])
