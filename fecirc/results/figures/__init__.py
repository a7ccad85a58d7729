"""The figures. matplotlib draws them and pyvista interpolates the fields, with no OpenGL."""
