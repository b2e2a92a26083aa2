//! E57 (ASTM E2807): every scan of a file, posed, without its invalid points.

use std::path::Path;

use e57::{CartesianCoordinate, E57Reader, PointCloud, Record, RecordDataType, RecordName};

/// A point takes at least a bit, so a file that promises more is damaged.
const MOST_POINTS_PER_BYTE: u64 = 8;

pub struct Outline {
    /// Invalid points count too.
    pub promised: u64,
    pub scans: Vec<Scan>,
    pub crs: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scan {
    /// Of its pose, as a quaternion: w, x, y, z.
    pub rotation: [f64; 4],
    pub translation: [f64; 3],
    pub is_spherical: bool,
    /// Whether it stores x, y or z as 32-bit floats.
    pub is_single: bool,
    /// When its acquisition began, or else ended, in seconds of GPS time.
    pub taken: Option<f64>,
}

impl Scan {
    fn of(cloud: &PointCloud) -> Self {
        use RecordName::{CartesianX, CartesianY, CartesianZ};
        let pose = cloud.transform.clone().unwrap_or_default();
        let (turn, shift) = (pose.rotation, pose.translation);
        let is_single = |field: &Record| {
            matches!(field.name, CartesianX | CartesianY | CartesianZ)
                && matches!(field.data_type, RecordDataType::Single { .. })
        };
        Self {
            rotation: [turn.w, turn.x, turn.y, turn.z],
            translation: [shift.x, shift.y, shift.z],
            is_spherical: cloud.has_spherical(),
            is_single: cloud.prototype.iter().any(is_single),
            taken: (cloud.acquisition_start.as_ref())
                .or(cloud.acquisition_end.as_ref())
                .map(|time| time.gps_time),
        }
    }
}

#[derive(Default)]
pub struct Piece {
    pub points: Vec<[f64; 3]>,
    /// The scan that each point is from, counted from one.
    pub scans: Vec<u16>,
    /// From 0 to 1, and NaN where a point has none. Empty if no scan has any.
    pub intensities: Vec<f32>,
    /// Sixteen bits a channel. Empty if no scan has colour.
    pub colours: Vec<[u16; 3]>,
}

fn in_words(error: impl ToString) -> String {
    error.to_string()
}

/// The decoder reports a packet that completes no point as an error, but goes on with the next.
fn is_pause(error: &e57::Error) -> bool {
    matches!(error, e57::Error::Internal { desc, .. } if desc.starts_with("Cannot read next point"))
}

pub fn outline(path: &Path, most_points: u64) -> Result<Outline, String> {
    let size = path.metadata().map_err(in_words)?.len();
    let file = E57Reader::from_file(path).map_err(in_words)?;
    let clouds = file.pointclouds();
    let promised = clouds.iter().fold(0u64, |sum, cloud| sum.saturating_add(cloud.records));
    if promised > most_points.min(size.saturating_mul(MOST_POINTS_PER_BYTE)) {
        return Err(format!(
            "it promises {promised} points, more than it can hold or than the limit of {most_points}"
        ));
    }
    let crs = file.coordinate_metadata().map(String::from);
    Ok(Outline { promised, scans: clouds.iter().map(Scan::of).collect(), crs })
}

/// Hands over pieces of at most `size` points, at least one, until `take` returns false.
pub fn read(path: &Path, size: usize, mut take: impl FnMut(Piece) -> bool) -> Result<(), String> {
    let mut file = E57Reader::from_file(path).map_err(in_words)?;
    let clouds = file.pointclouds();
    let (has_intensity, has_colour) =
        (clouds.iter().any(|c| c.has_intensity()), clouds.iter().any(|c| c.has_color()));
    let mut piece = Piece::default();
    for (scan, cloud) in clouds.iter().enumerate().filter(|(_, cloud)| cloud.records > 0) {
        let mut points = file.pointcloud_simple(cloud).map_err(in_words)?;
        points.intensity_to_color(false);
        for point in points.filter(|point| !point.as_ref().is_err_and(is_pause)) {
            let point = point.map_err(in_words)?;
            let CartesianCoordinate::Valid { x, y, z } = point.cartesian else { continue };
            if !(x + y + z).is_finite() {
                continue;
            }
            if piece.points.len() >= size && !take(std::mem::take(&mut piece)) {
                return Ok(());
            }
            let colour = point.color.map_or([0.0; 3], |c| [c.red, c.green, c.blue]);
            piece.points.push([x, y, z]);
            piece.scans.push((scan + 1) as u16);
            piece.intensities.extend(has_intensity.then(|| point.intensity.unwrap_or(f32::NAN)));
            piece.colours.extend(
                has_colour
                    .then(|| colour.map(|channel| (channel * f32::from(u16::MAX)).round() as u16)),
            );
        }
    }
    take(piece);
    Ok(())
}
