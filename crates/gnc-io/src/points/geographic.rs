//! Latitudes and longitudes, as metres east, north and up from a fix among them.

use gnc_kernels::median;
use map_3d::{Ellipsoid, enu2geodetic, geodetic2enu};

/// The origin is the first fix within so many degrees of the median one.
const NEAR_DEGREES: f64 = 1.0;

/// A latitude and a longitude in degrees, and a height, on WGS 84.
type Fix = [f64; 3];

fn local([latitude, longitude, height]: Fix, origin: Fix) -> [f64; 3] {
    let [own, about] =
        [[latitude, longitude], [origin[0], origin[1]]].map(|at| at.map(f64::to_radians));
    geodetic2enu(own[0], own[1], height, about[0], about[1], origin[2], Ellipsoid::WGS84).into()
}

/// A position about one origin, as it is about another.
pub(crate) fn moved_to_origin([east, north, up]: [f64; 3], from: Fix, to: Fix) -> [f64; 3] {
    let [latitude, longitude] = [from[0], from[1]].map(f64::to_radians);
    let (latitude, longitude, height) =
        enu2geodetic(east, north, up, latitude, longitude, from[2], Ellipsoid::WGS84);
    local([latitude.to_degrees(), longitude.to_degrees(), height], to)
}

/// Turns rows of longitude, latitude and height into metres, and returns the origin. A receiver
/// with no fix writes zeros or NaN, and those rows become holes.
pub(super) fn to_local(rows: &mut [[f64; 3]], is_planar: bool) -> Result<Fix, String> {
    let fix = |&[longitude, latitude, height]: &[f64; 3]| {
        let is_fix =
            [latitude, longitude] != [0.0; 2] && (latitude + longitude + height).is_finite();
        is_fix.then_some([latitude, longitude, height])
    };
    let fixes: Vec<Fix> = rows.iter().filter_map(fix).collect();
    if let Some([latitude, longitude, _]) =
        fixes.iter().find(|at| at[0].abs() > 90.0 || at[1].abs() > 360.0)
    {
        return Err(format!("latitude {latitude} and longitude {longitude} are not in degrees"));
    }
    let first =
        *fixes.first().ok_or("it has no fix: every latitude and longitude is zero or NaN")?;
    let middle =
        [0, 1].map(|axis| median(&mut fixes.iter().map(|at| at[axis]).collect::<Vec<_>>()));
    let is_near = |at: &&Fix| (0..2).all(|axis| (at[axis] - middle[axis]).abs() < NEAR_DEGREES);
    let origin = fixes.iter().find(is_near).copied().unwrap_or(first);
    for row in rows {
        *row = fix(row).map_or([f64::NAN; 3], |at| local(at, origin));
        if is_planar {
            row[2] = 0.0;
        }
    }
    Ok(origin)
}
