"""The time to read and check a mesh of a million cells, for one program or several side by side.

    python3 benches/meshes.py [PROGRAM ...]

Needs Gmsh on the PATH. The case names a group that does not exist, so each run ends as soon as its mesh is ready.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import build, print_heading, print_row

START = 'SetFactory("OpenCASCADE");'
GEOMETRIES = {
    2: "Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {0.5, 0.5, 0, 0.1};"
    "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    "Mesh.MeshSizeMax = 0.00213; Mesh.Algorithm = 5; Physical Curve(1) = Curve{:}; Physical Surface(2) = {3};",
    3: "Box(1) = {0, 0, 0, 2, 1, 1}; Sphere(2) = {0.5, 0.5, 0.5, 0.2};"
    "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    "Mesh.MeshSizeMax = 0.0203; Mesh.Algorithm3D = 10; Physical Surface(1) = Surface{:}; Physical Volume(2) = {3};",
}
CASE = """problem = {{ kind = "stokes", viscosity = 1 }}
mesh.file = "mesh.msh"
boundary = [{{ on = [1], velocity = {zero} }}, {{ on = ["absent"], outflow = true }}]
"""


def seconds(program: str, case: Path) -> float:
    start = time.perf_counter()
    done = subprocess.run([program, "solve", str(case)], capture_output=True, text=True, check=False)
    if "unknown group `absent`" not in done.stderr:
        sys.exit(f"{program} did not get as far as the groups: {done.stderr}")
    return time.perf_counter() - start


def main() -> None:
    programs = sys.argv[1:] or [build()]
    print_heading("mesh", "file", *(f"{Path(program).name}, seconds" for program in programs))
    with tempfile.TemporaryDirectory() as name:
        geometry, mesh, case = (Path(name) / file for file in ("mesh.geo", "mesh.msh", "case.toml"))
        for dim, text in GEOMETRIES.items():
            geometry.write_text(START + text + "\n")
            case.write_text(CASE.format(zero=[0] * dim))
            for form, steps in [("binary", [f"-{dim}", "-bin", str(geometry)]), ("text", ["-0", str(mesh)])]:
                subprocess.run(["gmsh", *steps, "-o", str(mesh)], check=True, stdout=subprocess.DEVNULL)
                rounds = [[seconds(program, case) for program in programs] for _ in range(5)]
                print_row(f"{dim}D", form, *(f"{min(times):.2f}" for times in zip(*rounds, strict=True)))


if __name__ == "__main__":
    main()
