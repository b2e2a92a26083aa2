use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::path::{Path, PathBuf};

use e57::RecordValue::{Double, Integer};
use e57::{E57Writer, Quaternion, RawValues, Record, Transform, Translation};
use slopewatch_formats::scans::{Piece, outline, read};

const CARTESIAN: [Record; 3] =
    [Record::CARTESIAN_X_F64, Record::CARTESIAN_Y_F64, Record::CARTESIAN_Z_F64];

struct Scan {
    fields: Vec<Record>,
    pose: Option<Transform>,
    rows: Vec<RawValues>,
}

/// Points along x, with nothing else.
fn plain(count: u8) -> Scan {
    let rows = (0..count).map(|x| [x.into(), 0.0, 0.0].map(Double).into()).collect();
    Scan { fields: CARTESIAN.into(), pose: None, rows }
}

/// Turned left by a right angle and moved, with intensity and colour. Its last point is invalid.
///
/// The two points' states do not fill a byte, so the first packet completes no point.
fn posed() -> Scan {
    let extras = [
        Record::CARTESIAN_INVALID_STATE,
        Record::INTENSITY_U16,
        Record::COLOR_RED_U8,
        Record::COLOR_GREEN_U8,
        Record::COLOR_BLUE_U8,
    ];
    let row = |state: i64| {
        [&[1.0, 2.0, 3.0].map(Double)[..], &[state, 13_107, 255, 0, 100].map(Integer)].concat()
    };
    let pose = Transform {
        rotation: Quaternion { w: FRAC_1_SQRT_2, x: 0.0, y: 0.0, z: FRAC_1_SQRT_2 },
        translation: Translation { x: 5e5, y: 5e6, z: 800.0 },
    };
    Scan {
        fields: [&CARTESIAN[..], &extras].concat(),
        pose: Some(pose),
        rows: vec![row(0), row(2)],
    }
}

/// One point, 10 m along y.
fn spherical() -> Scan {
    let fields = vec![
        Record::SPHERICAL_RANGE_F64,
        Record::SPHERICAL_AZIMUTH_F64,
        Record::SPHERICAL_ELEVATION_F64,
    ];
    Scan { fields, pose: None, rows: vec![[10.0, FRAC_PI_2, 0.0].map(Double).into()] }
}

fn written(name: &str, scans: Vec<Scan>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).with_extension("e57");
    let mut file = E57Writer::from_file(&path, name).unwrap();
    file.set_coordinate_metadata(Some("EPSG:32632".into()));
    for (number, Scan { fields, pose, rows }) in scans.into_iter().enumerate() {
        let mut cloud = file.add_pointcloud(&number.to_string(), fields).unwrap();
        cloud.set_transform(pose);
        rows.into_iter().for_each(|row| cloud.add_point(row).unwrap());
        cloud.finalize().unwrap();
    }
    file.finalize().unwrap();
    path
}

/// Takes pieces until it has `most`.
fn pieces(path: &Path, size: usize, most: usize) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let take = |piece| {
        pieces.push(piece);
        pieces.len() < most
    };
    read(path, size, take).unwrap();
    pieces
}

#[test]
fn the_outline_has_the_count_the_crs_and_the_poses() {
    let path = written("outline", vec![plain(3), posed(), spherical()]);
    let found = outline(&path, 6).unwrap();
    assert_eq!((found.promised, found.crs.as_deref()), (6, Some("EPSG:32632")));
    let poses = found.scans.iter().map(|s| (s.rotation[0], s.translation, s.is_spherical));
    let expected =
        [(1.0, [0.0; 3], false), (FRAC_1_SQRT_2, [5e5, 5e6, 800.0], false), (1.0, [0.0; 3], true)];
    assert_eq!(poses.collect::<Vec<_>>(), expected);
    assert!(outline(&path, 5).err().unwrap().contains("promises 6 points"));
}

#[test]
fn valid_points_come_posed_with_their_scans_numbers_and_attributes() {
    let path = written("points", vec![posed(), plain(0), spherical()]);
    let [piece] = &pieces(&path, 100, usize::MAX)[..] else { panic!("not one piece") };
    assert_eq!(piece.scans, [1, 3]);
    let expected = [5e5 - 2.0, 5e6 + 1.0, 803.0, 0.0, 10.0, 0.0];
    for (axis, expected) in expected.into_iter().enumerate() {
        assert!((piece.points.as_flattened()[axis] - expected).abs() < 1e-6);
    }
    assert!((piece.intensities[0] - 0.2).abs() < 1e-6 && piece.intensities[1].is_nan());
    assert_eq!(piece.colours, [[65_535, 0, 25_700], [0; 3]]);
}

#[test]
fn pieces_run_across_scans_and_stop_when_asked() {
    let path = written("pieces", vec![plain(5), plain(3)]);
    let all = pieces(&path, 3, usize::MAX);
    let xs = |piece: &Piece| piece.points.iter().map(|point| point[0] as u8).collect::<Vec<_>>();
    assert_eq!(all.iter().map(xs).collect::<Vec<_>>(), [&[0, 1, 2][..], &[3, 4, 0], &[1, 2]]);
    assert!(all.iter().all(|piece| piece.intensities.is_empty() && piece.colours.is_empty()));
    assert_eq!(pieces(&path, 3, 1).len(), 1);
}

#[test]
fn a_file_with_no_points_gives_one_empty_piece() {
    let found = pieces(&written("empty", vec![plain(0)]), 3, usize::MAX);
    assert_eq!(found.iter().map(|piece| piece.points.len()).collect::<Vec<_>>(), [0]);
}

#[test]
fn a_file_that_was_cut_short_is_an_error() {
    let path = written("cut", vec![plain(200)]);
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
    assert!(outline(&path, u64::MAX).is_err());
    assert!(read(&path, 3, |_| true).is_err());
}
