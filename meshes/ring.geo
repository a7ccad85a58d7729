// A disc with a round hole.
SetFactory("OpenCASCADE");
outer = 1.6;
inner = 0.6;
shift = 0.0; // of the hole along x

Disk(1) = {0, 0, 0, outer};
Disk(2) = {shift, 0, 0, inner};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
