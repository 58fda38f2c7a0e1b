//! Points to the points, lines and planes of a model.

use gnc_io::Geometry;
use gnc_plot::scenes;
use reg_mesh::{Match, MeshRegistration};

use crate::error::Result;
use crate::input::Input;
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision};
use crate::settings::Settings;

/// What [`register_mesh`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshJob {
    /// A table has the columns `kind,x,y,z,px,py,pz,dx,dy,dz`, or `kind,x,y,z,i,j` with a mesh.
    pub matches: Input<Vec<Match>>,
    /// The mesh whose elements the table names. It is also drawn.
    pub mesh: Option<Input<Geometry>>,
    /// Solves the full relaxation, even where a local solution could be certified.
    pub full_relaxation: bool,
}

impl MeshJob {
    /// The job with no mesh.
    pub fn new(matches: Input<Vec<Match>>) -> Self {
        Self { matches, mesh: None, full_relaxation: false }
    }
}

/// Registers points to the points, lines and planes of a model.
pub fn register_mesh(job: MeshJob, settings: &Settings) -> Result<Outcome<Pose>> {
    settings.check_outputs(&[job.matches.path(), job.mesh.as_ref().and_then(Input::path)], &[])?;
    let read_mesh = |mesh: Input<Geometry>| {
        mesh.read_or(|source| gnc_io::read_geometry(&source.without_attributes()), |mesh| mesh)
    };
    let mesh = job.mesh.map(read_mesh).transpose()?;
    let (matches, provenance) = job.matches.read_table(|source| match &mesh {
        Some(mesh) => gnc_io::read_element_matches(source, mesh),
        None => gnc_io::read_primitive_matches(source),
    })?;
    let (_, solved) = settings.solve(3, &provenance, || {
        Ok(MeshRegistration::new(&matches)?.with_full_relaxation(job.full_relaxation))
    })?;

    let found = solved.report.estimate;
    let pose = Pose::new(&found.rotation, &found.translation, 1.0);
    let lines = pose.lines(&Precision::of_inliers(&solved.report, |index| matches[index].point));
    let presentation = Presentation::new(provenance, lines, move |labels| {
        let ends = |one: &Match| {
            let moved = found.apply(one.point);
            [moved, one.primitive.nearest(moved)]
        };
        let ends: Vec<_> = matches.iter().map(ends).collect();
        let wires = mesh.as_ref().map(|mesh| scenes::wireframe(&mesh.points, &mesh.faces));
        let names = ["measured point", "nearest point of its primitive"];
        vec![scenes::spatial_matches(
            "Registered",
            names,
            &ends,
            labels,
            &wires.unwrap_or_default(),
        )]
    });
    let written = settings.write(&solved.report, || Ok(Vec::new()));
    Outcome::conclude(solved, pose, presentation, written, settings)
}
