#!/bin/sh
# Makes the meshes beside it, with Gmsh 4.8.
set -e
cd "$(dirname "$0")"
mesh() { out=$1.msh; shift; gmsh -v 1 -o "$out" "$@"; }
for name in plate pocket quads upright couette; do mesh $name -2 $name.geo; done
for name in extruded hybrid fin; do mesh $name -3 $name.geo; done
mesh plate-parts -2 plate.geo -part 3 -part_ghosts
mesh fin-parts -3 fin.geo -part 2 -bin
mesh folded -2 folded.geo -order 2
mesh hybrid-2 -3 hybrid.geo -order 2 -format msh22
mesh tube -3 tube.geo -order 2 -string "Mesh.SecondOrderIncomplete = 1;"
mesh shell -3 shell.geo
