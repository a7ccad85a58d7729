// A solid with a hole through it: a ball, drilled along z.
SetFactory("OpenCASCADE");
radius = 1.5;
hole = 0.55;

Sphere(1) = {0, 0, 0, radius};
Cylinder(2) = {0, 0, -radius, 0, 0, 2 * radius, hole};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
