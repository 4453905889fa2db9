// A sphere of diameter 1 at the origin, in a stream along x.
// Make the mesh with:  gmsh -3 sphere.geo
SetFactory("OpenCASCADE");

Box(1) = {-12, -12, -12, 32, 24, 24};
Sphere(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

body() = Surface In BoundingBox{-1, -1, -1, 1, 1, 1};
outlet() = Surface In BoundingBox{19, -13, -13, 21, 13, 13};
stream() = Surface{:};
stream() -= {body(), outlet()};
Physical Surface("stream", 1) = stream();
Physical Surface("outlet", 2) = outlet();
Physical Surface("sphere", 3) = body();
Physical Volume("fluid", 4) = {3};

// Cells grow quickly with the distance from the sphere, and slowly along its wake.
Field[1] = MathEval;
Field[1].F = "0.085 + 0.45 * (Sqrt(x^2 + y^2 + z^2) - 0.5)";
Field[2] = MathEval;
Field[2].F = "0.17 + 0.09 * Abs(x - 1) + 0.5 * Max(0, Sqrt(Min(x, 0)^2 + y^2 + z^2) - 0.5)";
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeMax = 6;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 4.1;
