// A coarse cylinder with a thin boundary layer: at order 2 the wall bulges through the first cells.
Point(1) = {-2, -2, 0, 1}; Point(2) = {2, -2, 0, 1}; Point(3) = {2, 2, 0, 1}; Point(4) = {-2, 2, 0, 1};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Point(5) = {0, 0, 0}; Point(6) = {0.5, 0, 0, 0.25}; Point(7) = {-0.5, 0, 0, 0.25};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6};
Curve Loop(1) = {1:4}; Curve Loop(2) = {5, 6}; Plane Surface(1) = {1, 2};
Field[1] = BoundaryLayer; Field[1].CurvesList = {5, 6}; Field[1].Size = 0.005; Field[1].Ratio = 3; Field[1].Thickness = 0.1;
BoundaryLayer Field = 1;
