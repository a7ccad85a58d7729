// A smooth solid with a hole through it: a thick ring about the z axis.
SetFactory("OpenCASCADE");
ring = 1.2; // from the axis to the middle of the tube
tube = 0.7;

Torus(1) = {0, 0, 0, ring, tube};
