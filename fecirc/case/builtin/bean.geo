// A smooth domain that is not convex: an oval bent into a bean.
half_length = 1.8;
half_width = 0.9;
bend = 0.8; // how far the ends rise above the middle
knots = 24;

For k In {1:knots}
  t = 2 * Pi * k / knots;
  Point(k) = {half_length * Cos(t), half_width * Sin(t) + bend * (Cos(t)^2 - 0.25), 0};
EndFor

// Ending on the first point closes the spline without a corner.
Spline(1) = {1:knots, 1};
Curve Loop(1) = {1};
Plane Surface(1) = {1};
