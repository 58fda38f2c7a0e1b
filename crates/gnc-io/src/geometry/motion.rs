//! Moving a cloud together with its normals, orientations and viewpoint.

use nalgebra::{Isometry3, Matrix3, Quaternion, Rotation3, UnitQuaternion, Vector3};
use reg_point::Transform;

use super::attribute::Attribute;
use super::contents::{Contents, Native, Statement};
use super::meaning::{NORMAL, QUATERNION, find, name_unnamed};
use super::scalar::Scalar;

/// A planar or spatial transform, in space.
pub(crate) fn spatial<const D: usize>(transform: &Transform<D>) -> Transform<3> {
    let entry = |row: usize, column: usize| {
        transform.rotation.get((row, column)).copied().unwrap_or(f64::from(row == column))
    };
    let shift = |axis: usize, _| transform.translation.get(axis).copied().unwrap_or(0.0);
    Transform {
        rotation: Matrix3::from_fn(entry),
        translation: Vector3::from_fn(shift),
        scale: transform.scale,
    }
}

pub(crate) fn quaternion_of(rotation: &Matrix3<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(*rotation))
}

/// Replaces each row of the attributes with these meanings.
fn map_rows<const N: usize>(
    attributes: &mut [Attribute],
    names: [&str; N],
    map: impl Fn([f64; N]) -> [f64; N],
) {
    let Some(places) = find(attributes, names) else { return };
    let mut mapped = places.map(|place| {
        let old = &attributes[place];
        Attribute::of_numbers(&old.name, old.scalar().unwrap_or(Scalar::F64), [])
    });
    for row in 0..attributes[places[0]].len() {
        let values = map(places.map(|place| attributes[place].number(row)));
        mapped.iter_mut().zip(values).for_each(|(column, value)| column.push_number(value));
    }
    places.into_iter().zip(mapped).for_each(|(place, column)| attributes[place] = column);
}

impl Contents {
    /// Gives every column a name.
    pub fn name_columns(&mut self) {
        self.lacks_header |= self.attributes.iter().any(|column| column.name.is_empty());
        self.guessed.extend(name_unnamed(&mut self.attributes, 4));
    }

    pub fn apply(&mut self, transform: &Transform<3>) {
        self.name_columns();
        let turned = |direction: [f64; 3]| (transform.rotation * Vector3::from(direction)).into();
        let turn = quaternion_of(&transform.rotation);
        map_rows(&mut self.attributes, NORMAL, turned);
        map_rows(&mut self.face_attributes, NORMAL, turned);
        map_rows(&mut self.attributes, QUATERNION, |orientation| {
            (turn.quaternion() * Quaternion::from(orientation)).coords.into()
        });
        if let Some(pose) = &mut self.viewpoint {
            let position = transform.apply(pose.translation.vector.into());
            *pose = Isometry3::from_parts(position.into(), turn * pose.rotation);
        }
        if let Native::Obj { statements, .. } = &mut self.native {
            for statement in statements {
                if let Statement::Normal(normal) = statement {
                    *normal = turned(*normal);
                }
            }
        }
        self.left_reference_system |= !self.reference_system.is_empty();
        self.reference_system.clear();
        self.is_moved = true;
    }

    /// The attributes that look like vectors, but whose frame is unknown, so that they did not move.
    pub fn unmoved_vectors(&self) -> Vec<String> {
        let elements = match &self.native {
            Native::Ply { elements, .. } => &elements[..],
            _ => &[],
        };
        let lists = [&self.attributes, &self.face_attributes]
            .into_iter()
            .chain(elements.iter().map(|element| &element.attributes));
        lists.filter(|_| self.is_moved).flat_map(|list| unknown_triples(list)).collect()
    }
}

fn unknown_triples(attributes: &[Attribute]) -> Vec<String> {
    let turned =
        [find(attributes, NORMAL).map(|at| at[0]), find(attributes, QUATERNION).map(|at| at[0])];
    let is_triple = |three: &[Attribute]| {
        let [x, y, z] = [0, 1, 2].map(|axis| three[axis].name.to_lowercase());
        let differs_in_axis = |(at, _): (usize, &str)| {
            let with = |axis: &str| [&x[..at], axis, &x[at + 1..]].concat();
            with("y") == y && with("z") == z
        };
        x.match_indices('x').any(differs_in_axis)
    };
    let triples = attributes.windows(3).enumerate();
    triples
        .filter(|(first, three)| is_triple(three) && !turned.contains(&Some(*first)))
        .flat_map(|(_, three)| three.iter().map(|attribute| attribute.name.clone()))
        .collect()
}
