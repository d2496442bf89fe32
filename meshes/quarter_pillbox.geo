// A quarter of a pillbox, in mm. With magnetic walls on both cuts, the lowest mode is
// TM010 at 2.40483 c / (2 pi radius) = 1147.43 MHz.
SetFactory("OpenCASCADE");
radius = 100;
length = 80;
Cylinder(1) = {0, 0, -length / 2, 0, 0, length, radius, Pi / 2};

e = 1e-3;
cut_x() = Surface In BoundingBox{-e, -e, -length, e, radius + e, length};
cut_y() = Surface In BoundingBox{-e, -e, -length, radius + e, e, length};
metal() = Surface{:};
metal() -= {cut_x(), cut_y()};

Physical Volume("vacuum", 1) = {1};
Physical Surface("metal", 2) = {metal()};
Physical Surface("symmetry_x", 3) = {cut_x()};
Physical Surface("symmetry_y", 4) = {cut_y()};
