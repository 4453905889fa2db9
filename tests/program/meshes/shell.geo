// A sixth of a very thin spherical shell, in curved hexahedra (or prisms) whose faces are warped.
DefineConstant[quadrilaterals = 1];
s = 1 / Sqrt(3);
Point(1) = {0, 0, 0};
Point(2) = {s, -s, -s, 0.45}; Point(3) = {s, s, -s, 0.3}; Point(4) = {s, s, s, 0.45}; Point(5) = {s, -s, s, 0.45};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Surface(1) = {1} In Sphere {1};
If (quadrilaterals) Recombine Surface{1}; EndIf
Extrude { Surface{1}; Layers{{1, 1}, {0.001, 0.002}}; Recombine; }
Physical Volume("shell") = Volume{:};
