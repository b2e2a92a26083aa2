"""How the ground moved in 3D: a field of vectors, and the bodies that move as one."""
