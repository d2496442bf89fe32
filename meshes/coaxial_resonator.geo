// A coaxial line shorted at both ends, in mm. The lowest mode is the half-wave TEM mode at
// c / (2 length) = 749.481 MHz.
SetFactory("OpenCASCADE");
inner = 15;
outer = 40;
length = 200;
Cylinder(1) = {0, 0, -length / 2, 0, 0, length, outer};
Cylinder(2) = {0, 0, -length / 2, 0, 0, length, inner};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

Physical Volume("vacuum", 1) = {3};
Physical Surface("metal", 2) = Surface{:};
