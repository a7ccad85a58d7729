// A rectangle capped by two half discs.
a = 0.8; // half the length of the straight sides
r = 1.0; // radius of the caps

Point(1) = {-a, -r, 0};
Point(2) = {a, -r, 0};
Point(3) = {a + r, 0, 0};
Point(4) = {a, r, 0};
Point(5) = {-a, r, 0};
Point(6) = {-a - r, 0, 0};
Point(7) = {a, 0, 0}; // centres of the caps
Point(8) = {-a, 0, 0};

Line(1) = {1, 2};
Circle(2) = {2, 7, 3};
Circle(3) = {3, 7, 4};
Line(4) = {4, 5};
Circle(5) = {5, 8, 6};
Circle(6) = {6, 8, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
