//! `gnc register-mesh`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{Input, MeshJob, Result};

use crate::output::Output;
use crate::settings::{Robust, Table};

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

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let mut job = MeshJob::new(arguments.table.input(arguments.matches));
    job.mesh = arguments.mesh.map(Input::file);
    job.full_relaxation = arguments.full_relaxation;
    output.printer(&[])?.run(gnc_perception::register_mesh, job, arguments.robust.settings()?)
}
