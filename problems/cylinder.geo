// Schaefer and Turek's benchmark 2D-1: a channel of 2.2 x 0.41 with a disk of diameter 0.1 at (0.2, 0.2).
// Make the mesh with:  gmsh -2 cylinder.geo

cylinder_edges = 112;
near = Pi * 0.1 / cylinder_edges;  // the cell size on the cylinder
middle = 0.02;                     // at the inlet and in the wake
far = 0.045;                       // at the outlet

Point(1) = {0, 0, 0};
Point(2) = {2.2, 0, 0};
Point(3) = {2.2, 0.41, 0};
Point(4) = {0, 0.41, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

// Four equal arcs, so that the benchmark's two pressure probes are vertices.
Point(5) = {0.2, 0.2, 0};
Point(6) = {0.25, 0.2, 0};
Point(7) = {0.2, 0.25, 0};
Point(8) = {0.15, 0.2, 0};
Point(9) = {0.2, 0.15, 0};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 8};
Circle(7) = {8, 5, 9};
Circle(8) = {9, 5, 6};
Transfinite Curve{5:8} = cylinder_edges / 4 + 1;

Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("walls", 3) = {1, 3};
Physical Curve("cylinder", 4) = {5:8};
Physical Surface("fluid", 5) = {1};

// Cells grow with the distance from the cylinder, up to a size that rises slowly along the channel.
Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g + 0.145 * (Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05), %g + %g * x / 2.2)",
                     near, middle, far - middle);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

Mesh.Algorithm = 6;
Mesh.Smoothing = 5;
Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 4.1;
