// A tilted cube of side 0.8 in an open stream.
SetFactory("OpenCASCADE");
Box(1) = {-8, -8, -8, 28, 16, 16};
Box(2) = {-0.4,-0.4,-0.4,0.8,0.8,0.8};Rotate{{0,0,1},{0,0,0},0.3}{Volume{2};}
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
body() = Surface In BoundingBox{-1, -1, -1, 1, 1, 1};
outlet() = Surface In BoundingBox{19.9, -9, -9, 20.1, 9, 9};
far() = Surface{:};
far() -= body();
far() -= outlet();
Physical Surface("block") = body();
Physical Surface("outlet") = outlet();
Physical Surface("far") = far();
Physical Volume("fluid") = {3};
Field[1] = MathEval;
Field[1].F = "min(2.5, min(0.07 + 0.3*(sqrt(x^2 + y^2 + z^2) - 0.5), 0.12 + 0.06*abs(x - 1) + 0.4*max(0, sqrt(y^2 + z^2 + min(x, 0)^2) - 0.5)))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;
