// Half the section of a pipe with a narrowing, in metres. The axis is y = 0.
// Make the mesh with:  gmsh -2 stenosis.geo

R = 0.004;         // the pipe's radius
throat = 0.5 * R;  // the radius at x = 0
half = 2 * R;      // the narrowing is one period of a cosine, from -half to half
samples = 40;

Point(1) = {-6 * R, 0, 0};
Point(2) = {24 * R, 0, 0};
Point(3) = {24 * R, R, 0};
Point(4) = {-6 * R, R, 0};
For k In {0 : samples}
  x = half * (1 - 2 * k / samples);
  Point(10 + k) = {x, R - (R - throat) * (1 + Cos(Pi * x / half)) / 2, 0};
EndFor
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 10};
Spline(4) = {10 : 10 + samples};
Line(5) = {10 + samples, 4};
Line(6) = {4, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {6};
Physical Curve("outlet", 2) = {2};
Physical Curve("wall", 3) = {3:5};
Physical Surface("blood", 4) = {1};

// Cells grow with the distance from the throat's wall.
Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g + 0.045 * Sqrt(x^2 + 4 * (y - %g)^2), %g)", R / 30, throat, R / 6);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

Mesh.Algorithm = 6;
Mesh.Smoothing = 5;
Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 4.1;
