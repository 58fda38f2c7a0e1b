//! The fields of each job's outcome that do not go through its JSON.

use gnc_perception::{
    AlignedScans, AlignedShape, Calibration, GraphPose, LocatedCamera, MergedScans, OptimisedGraph,
    Outcome, Pose, Registration,
};
use serde::Serialize;

use crate::error::{Failure, GncCode, Result};
use crate::result::Fields;
use crate::table::Table;

/// The part of an outcome that belongs to one job.
pub trait Answer: Serialize + Send + Sync + 'static {
    fn table(&self, name: &str) -> Option<Table>;
}

impl<A: Answer> Fields for Outcome<A> {
    fn is_ok(&self) -> bool {
        self.is_ok()
    }

    fn json(&self) -> String {
        self.to_json()
    }

    fn table(&self, name: &str) -> Option<Table> {
        let one = |number: f64| Table::of_column(&[number]);
        match name {
            "inliers" => Some(Table::of_indices(self.inliers.iter().copied())),
            "weights" => Some(Table::of_column(&self.weights)),
            "residuals" => Some(Table::of_column(&self.residuals)),
            "covariance" => self.covariance.as_deref().map(Table::of_rows),
            "noise_bound" => self.noise_bound.map(one),
            "cost" => Some(one(self.cost)),
            "robust_cost" => Some(one(self.robust_cost)),
            "solve_seconds" => Some(one(self.solve_seconds)),
            "certificate/certified" => {
                self.certificate.map(|c| Table::of_ids(1, [c.certified.into()]))
            }
            "certificate/lower_bound" => self.certificate.map(|c| one(c.lower_bound)),
            "certificate/relative_gap" => self.certificate.map(|c| one(c.relative_gap)),
            _ => self.answer.table(name),
        }
    }

    fn text(&self, name: &str) -> Result<Option<String>> {
        let undrawn = |cause| Failure {
            code: GncCode::GncErrorInternal,
            message: format!("the picture could not be drawn: {cause}"),
        };
        Ok(match name {
            "status" => Some(self.status.as_str().into()),
            "warnings" => Some(self.warnings.join("\n")),
            "summary" => Some(self.summary()),
            "svg" => Some(self.picture().map_err(undrawn)?),
            _ => None,
        })
    }
}

impl Answer for () {
    fn table(&self, _: &str) -> Option<Table> {
        None
    }
}

impl Answer for Pose {
    fn table(&self, name: &str) -> Option<Table> {
        match name {
            "transform" => self.transform.as_deref().map(Table::of_rows),
            "rotation" => Some(Table::of_rows(&self.rotation)),
            "translation" => Some(Table::of_column(&self.translation)),
            "scale" => Some(Table::of_column(&[self.scale])),
            _ => None,
        }
    }
}

impl Answer for Registration {
    fn table(&self, name: &str) -> Option<Table> {
        self.pose.table(name)
    }
}

impl Answer for AlignedShape {
    fn table(&self, name: &str) -> Option<Table> {
        self.pose.table(name)
    }
}

impl Answer for Calibration {
    fn table(&self, name: &str) -> Option<Table> {
        self.pose.table(name)
    }
}

impl Answer for LocatedCamera {
    fn table(&self, name: &str) -> Option<Table> {
        match name {
            "rvec" => Some(Table::of_column(&self.rotation_vector)),
            _ => self.pose.table(name),
        }
    }
}

impl Answer for AlignedScans {
    fn table(&self, name: &str) -> Option<Table> {
        match name {
            "distances" => self.deviation.map(|_| Table::of_column(&self.distances)),
            "source_matches" => Some(Table::of_rows(&self.source_matches)),
            "target_matches" => Some(Table::of_rows(&self.target_matches)),
            _ => self.pose.table(name),
        }
    }
}

impl Answer for MergedScans {
    fn table(&self, name: &str) -> Option<Table> {
        let matrices = self.poses.iter().filter_map(|scan| scan.pose.transform.as_ref());
        match name {
            "poses" => Some(Table::of_reals(16, matrices.flatten().flatten().copied())),
            "parts" => Some(Table::of_indices(self.poses.iter().map(|scan| scan.part))),
            _ => None,
        }
    }
}

fn homogeneous_entries(pose: &GraphPose) -> impl Iterator<Item = f64> {
    let rows = pose.rotation.iter().zip(&pose.translation);
    let upper = rows.flat_map(|(row, shift)| row.iter().chain([shift])).copied();
    upper.chain(std::iter::repeat_n(0.0, pose.translation.len())).chain([1.0])
}

impl Answer for OptimisedGraph {
    fn table(&self, name: &str) -> Option<Table> {
        let Self { poses, landmarks, rejected, edges, .. } = self;
        let dimensions = poses.first().map_or(0, |pose| pose.translation.len());
        let area = (dimensions + 1).pow(2);
        let places = landmarks.iter().flat_map(|landmark| landmark.position.iter().copied());
        Some(match name {
            "ids" => Table::of_ids(1, poses.iter().map(|pose| pose.id)),
            "poses" => Table::of_reals(area, poses.iter().flat_map(homogeneous_entries)),
            "landmark_ids" => Table::of_ids(1, landmarks.iter().map(|landmark| landmark.id)),
            "landmarks" => Table::of_reals(dimensions, places),
            "edges" => Table::of_ids(2, edges.iter().flatten().copied()),
            "rejected" => Table::of_indices(rejected.iter().map(|edge| edge.index)),
            _ => return None,
        })
    }
}
