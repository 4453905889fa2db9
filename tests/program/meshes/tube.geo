// A quarter of an annular tube, in curved hexahedra and prisms.
Point(1) = {1, 0, 0}; Point(2) = {1.5, 0, 0}; Point(3) = {2, 0, 0}; Line(1) = {1, 2}; Line(2) = {2, 3};
Transfinite Curve{1, 2} = 2;
a[] = Extrude {0, 0, 1} { Curve{1}; Layers{2}; Recombine; };
b[] = Extrude {0, 0, 1} { Curve{2}; Layers{2}; };
Extrude {{0, 0, 1}, {0, 0, 0}, Pi/2} { Surface{a[1], b[1]}; Layers{4}; Recombine; }
Physical Surface("start") = {a[1], b[1]}; Physical Volume("fluid") = Volume{:};
