// A channel of 4 x 1 with a block of 0.2 x 0.5 on its floor (Rognes and Logg), on a coarse uniform mesh.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 1};
Rectangle(2) = {1.4, 0, 0, 0.2, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
MeshSize{PointsOf{Surface{3};}} = 0.2;
