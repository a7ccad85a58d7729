// A rectangle, so that four cells cover it and the stored fields stay small.
Point(1) = {-1, -0.8, 0, 3};
Point(2) = {1, -0.8, 0, 3};
Point(3) = {1, 0.8, 0, 3};
Point(4) = {-1, 0.8, 0, 3};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
