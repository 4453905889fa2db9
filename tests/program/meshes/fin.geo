// A duct with a plate that stands on its floor, and is free on its other three sides.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
Rectangle(10) = {0, 0, 0, 0.6, 0.6}; Rotate {{0, 1, 0}, {0, 0, 0}, -Pi/2} { Surface{10}; } Translate {1, 0.2, 0} { Surface{10}; }
BooleanFragments { Volume{1}; Delete; } { Surface{10}; Delete; }
Mesh.MeshSizeMax = 0.4;
Physical Surface("fin") = Surface In BoundingBox {0.99, -1, -1, 1.01, 2, 2};
Physical Volume("fluid") = {1};
