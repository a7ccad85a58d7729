"""The figures. They are drawn by a process of their own, which `results.drawing` starts."""
