//! E57 (ASTM E2807): every scan of a file, posed, without its invalid points.

use std::path::Path;

use e57::{CartesianCoordinate, E57Reader};

#[derive(Default)]
pub struct Scans {
    pub points: Vec<[f64; 3]>,
    /// From 0 to 1, and NaN where a point has none. Empty if no scan has any.
    pub intensities: Vec<f32>,
    /// Sixteen bits a channel. Empty if no scan has colour.
    pub colours: Vec<[u16; 3]>,
    /// How many of the points each scan gave.
    pub counts: Vec<usize>,
    /// Where each scanner stood. A scan of Cartesian points with no pose does not say.
    pub positions: Vec<Option<[f64; 3]>>,
    pub crs: Option<String>,
}

pub fn read(path: &Path, most_points: u64) -> Result<Scans, String> {
    let describe = |error: e57::Error| error.to_string();
    let size = path.metadata().map_err(|error| error.to_string())?.len();
    let mut file = E57Reader::from_file(path).map_err(describe)?;
    let clouds = file.pointclouds();
    let promised = clouds.iter().fold(0u64, |sum, cloud| sum.saturating_add(cloud.records));
    // A point takes at least a bit.
    if promised > most_points.min(size.saturating_mul(8)) {
        return Err(format!(
            "it promises {promised} points, more than it can hold or than the limit of {most_points}"
        ));
    }
    let (has_intensity, has_colour) =
        (clouds.iter().any(|c| c.has_intensity()), clouds.iter().any(|c| c.has_color()));
    let mut scans = Scans { crs: file.coordinate_metadata().map(String::from), ..Scans::default() };
    for cloud in &clouds {
        let first = scans.points.len();
        if cloud.records > 0 {
            let mut points = file.pointcloud_simple(cloud).map_err(describe)?;
            points.intensity_to_color(false);
            for point in points {
                let point = point.map_err(describe)?;
                let CartesianCoordinate::Valid { x, y, z } = point.cartesian else { continue };
                if (x + y + z).is_finite() {
                    let colour = point.color.map_or([0.0; 3], |c| [c.red, c.green, c.blue]);
                    scans.points.push([x, y, z]);
                    scans
                        .intensities
                        .extend(has_intensity.then(|| point.intensity.unwrap_or(f32::NAN)));
                    scans.colours.extend(
                        has_colour
                            .then(|| colour.map(|channel| (channel * 65535.0).round() as u16)),
                    );
                }
            }
        }
        let place = cloud
            .transform
            .as_ref()
            .map_or([0.0; 3], |t| [t.translation.x, t.translation.y, t.translation.z]);
        scans.counts.push(scans.points.len() - first);
        scans.positions.push((cloud.has_spherical() || place != [0.0; 3]).then_some(place));
    }
    Ok(scans)
}
