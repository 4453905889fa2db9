// A channel of hexahedra, prisms, and tetrahedra that meet the hexahedra in pyramids.
Point(1) = {0, 0, 0, 0.6}; Point(2) = {0, 0.4, 0, 0.6}; Point(3) = {0, 1, 0, 0.6};
Line(1) = {1, 2}; Line(2) = {2, 3};
low[] = Extrude {0, 0, 1} { Curve{1}; Layers{2}; Recombine; };
high[] = Extrude {0, 0, 1} { Curve{2}; Layers{2}; };
a[] = Extrude {1, 0, 0} { Surface{low[1]}; Layers{2}; Recombine; };
b[] = Extrude {1, 0, 0} { Surface{high[1]}; Layers{2}; Recombine; };
Extrude {1, 0, 0} { Surface{a[0], b[0]}; }
e = 1e-6;
inlet[] = Surface In BoundingBox {-e, -e, -e, e, 2, 2};
outlet[] = Surface In BoundingBox {2 - e, -e, -e, 3, 2, 2};
walls[] = Abs(CombinedBoundary { Volume{:}; });
walls[] -= inlet[]; walls[] -= outlet[];
Physical Surface("inlet") = inlet[]; Physical Surface("outlet") = outlet[]; Physical Surface("walls") = walls[];
Physical Volume("fluid") = Volume{:};
