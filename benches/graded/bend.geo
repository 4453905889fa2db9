// A quarter bend in a pipe of 20 mm, with straight ends. Lengths are in metres.
SetFactory("OpenCASCADE");
Torus(1)={0,0,0,0.03,0.01,Pi/2};
Cylinder(2)={0.03,-0.06,0,0,0.06,0,0.01};
Cylinder(3)={0,0.03,0,-0.14,0,0,0.01};
BooleanUnion(4)={Volume{1};Delete;}{Volume{2,3};Delete;};
in()=Surface In BoundingBox{0,-0.0601,-1,1,-0.0599,1};
out()=Surface In BoundingBox{-0.1401,0,-1,-0.1399,1,1};
w()=Surface{:}; w()-=in(); w()-=out();
Physical Surface("wall")=w();Physical Surface("in")=in();Physical Surface("out")=out();Physical Volume("f")={4};
Mesh.MeshSizeMax=0.0027; Mesh.ElementOrder=2;
