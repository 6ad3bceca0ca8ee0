"""A policy that misses its concept gives a short compiler message that names what it lacks."""

import os
import shlex
import subprocess
import unittest
from pathlib import Path

INCLUDE = Path(os.environ["DYADIC_SOURCE"]) / "include"

# Concept: the header, the use of an empty policy, and the member that the message must name.
MISUSES = {
    "GeometryPolicy": ("mesh/mesh", "using Bad = Mesh<2, Empty>;", "metric"),
    "PredictionPolicy": ("mesh/mesh", "using Bad = Mesh<2, Cartesian, Empty>;", "half_width"),
    "FluxPolicy": ("operators/elliptic", "using Bad = Elliptic<Mesh<2>, Empty>;", "weights"),
    "ScalingPolicy": ("multiresolution/adapt",
                      "void f(Field<Mesh<2>>& u) { adapt(u.mesh(), {}, u, {}, Empty{}); }",
                      "scaling(value, field)"),
}


class PolicyMessageTest(unittest.TestCase):
    def test_each_concept(self):
        eigen = shlex.split(subprocess.getoutput("pkg-config --cflags eigen3"))
        compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-fsyntax-only", f"-I{INCLUDE}"]
        for concept, (header, misuse, member) in MISUSES.items():
            with self.subTest(concept):
                source = (f"#include <dyadic/{header}.hpp>\nusing namespace dyadic;\n"
                          f"struct Empty {{}};\n{misuse}\n")
                message = subprocess.run([*compiler, *eigen, "-x", "c++", "-"], input=source,
                                         text=True, capture_output=True).stderr
                self.assertEqual(message.count("error:"), 1, message)
                self.assertIn(concept, message)
                self.assertIn(member, message)
                self.assertLessEqual(len(message.splitlines()), 40, message)
