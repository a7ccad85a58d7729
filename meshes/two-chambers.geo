// Two round chambers joined by a straight neck.
SetFactory("OpenCASCADE");
radius = 1.0;
offset = 1.3; // from the origin to the centre of each chamber
neck = 0.6;   // width of the neck

Disk(1) = {-offset, 0, 0, radius};
Disk(2) = {offset, 0, 0, radius};
Rectangle(3) = {-offset, -neck / 2, 0, 2 * offset, neck};
BooleanUnion{ Surface{1}; Delete; }{ Surface{2, 3}; Delete; }
