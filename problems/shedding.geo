// The channel of cylinder.geo, with cells that follow the vortices down its wake.
// Make the mesh with:  gmsh -2 shedding.geo

Include "cylinder.geo";

cylinder_edges = 64;
near = Pi * 0.1 / cylinder_edges;  // the cell size on the cylinder
wake = 0.015;                      // behind it
far = 0.03;                        // at the outlet

Transfinite Curve{5:8} = cylinder_edges / 4 + 1;
Field[1].F = Sprintf("Min(%g + 0.15 * (Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05), %g + %g * Abs(x - 0.3) / 1.9)",
                     near, wake, far - wake);
