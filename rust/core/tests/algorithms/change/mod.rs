mod cells;
mod clusters;
mod m3c2;
mod normals;
