//! `gnc register-mesh`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::Source;
use gnc_plot::scenes;
use reg_mesh::{Match, MeshRegistration};

use super::{NO_FILES, row_name, table_input};
use crate::failure::{Failure, Origin};
use crate::outcome::Outcome;
use crate::pose::{Pose, centroid};
use crate::progress::timed_solve;
use crate::settings::{Output, Robust, Table};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns kind,x,y,z,px,py,pz,dx,dy,dz (`-` is standard input)
    matches: PathBuf,
    /// A mesh (OFF, OBJ, STL, PLY). The table then has the columns kind,x,y,z,i,j, and names
    /// vertex i, the edge from vertex i to vertex j, or face i, counted from 0
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
    /// Solve the full relaxation, even where a local solution could be certified
    #[arg(long)]
    full_relaxation: bool,
    #[command(flatten)]
    table: Table,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    output.checked(
        &[&arguments.matches, arguments.mesh.as_ref().unwrap_or(&arguments.matches)],
        &[],
    )?;
    let source = arguments.table.open(&arguments.matches)?;
    let mesh = arguments
        .mesh
        .as_ref()
        .map(|path| gnc_io::read_geometry(&Source::open(path)?))
        .transpose()?;
    let matches = match &mesh {
        Some(mesh) => gnc_io::read_element_matches(&source, mesh)?,
        None => gnc_io::read_primitive_matches(&source)?,
    };
    let options = arguments.robust.table_options(3, matches.bounds.clone())?;
    let (_, report, seconds) =
        timed_solve(Origin { file: source.name(), lines: &matches.lines }, &options, || {
            Ok(MeshRegistration::new(&matches.rows)?
                .with_full_relaxation(arguments.full_relaxation))
        })?;
    let pose = Pose::new(&report.estimate.rotation, &report.estimate.translation, 1.0)
        .around(centroid(|index| matches.rows[index].point, &report.inliers));
    let name = row_name(&matches);
    Outcome::new(&report, pose, table_input(source.name(), &matches, &name), seconds).show(
        output,
        NO_FILES,
        |labels| {
            let ends = |found: &Match| {
                let moved = report.estimate.apply(found.point);
                [moved, found.primitive.nearest(moved)]
            };
            let ends: Vec<_> = matches.rows.iter().map(ends).collect();
            let wires =
                mesh.map(|mesh| scenes::wireframe(&mesh.points, &mesh.faces)).unwrap_or_default();
            let names = ["measured point", "nearest point of its primitive"];
            vec![scenes::spatial_matches("Registered", names, &ends, labels, &wires)]
        },
    )
}
