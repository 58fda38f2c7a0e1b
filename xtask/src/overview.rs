//! `cargo xtask draw-overview`: the README's picture, from the shipped samples.

use anyhow::{Result, bail, ensure};
use gnc::{LossKind, Options, Status};
use gnc_io::{GraphFile, Source};
use gnc_plot::scenes::{self, Labels};
use gnc_plot::{Figure, Panel, graphs};
use pgo_sesync::PoseGraph;

use crate::in_project;

fn sample(name: &str) -> gnc_io::Result<Source> {
    Source::open(in_project("datasets").join("samples").join(name))
}

fn maps() -> Result<Vec<Panel>> {
    let GraphFile::Planar(graph) = gnc_io::read_graph(&sample("graph.g2o")?)? else {
        bail!("the sample graph is not planar")
    };
    let mut problem = PoseGraph::new(&graph.edges)?;
    let robust = gnc::solve(&mut problem, &Options::default())?;
    let least_squares = gnc::solve(&mut problem, &Options::default().with_loss(LossKind::None))?;
    // Both maps show the false closures as false, although least squares does not know them.
    let labels = Labels { inliers: &robust.inliers, name: &|_| String::new() };
    let panel = |title: &str, poses| {
        graphs::map(title, &graphs::drawn_edges(&graph.edges, &problem.roles(), poses), labels)
    };
    Ok(vec![
        panel("Least squares, with false closures", &least_squares.estimate),
        panel("gnc pgo", &robust.estimate),
    ])
}

fn scans() -> Result<Vec<Panel>> {
    let source = gnc_io::read_geometry(&sample("room_a.xyz")?)?.points;
    let target = gnc_io::read_geometry(&sample("room_b.xyz")?)?.points;
    let found = scan_match::align(&source, &target, &scan_match::Settings::default())?;
    ensure!(found.report.status == Status::Ok, "the sample scans were not aligned");
    let moved: Vec<_> = source.iter().map(|&point| found.transform.apply(point)).collect();
    let mut panels = scenes::clouds(&source, &moved, &target);
    for (panel, title) in panels.iter_mut().zip(["Two scans, as given", "gnc align"]) {
        panel.title = title.into();
    }
    Ok(panels)
}

pub fn run() -> Result<()> {
    let panels = maps()?.into_iter().chain(scans()?).collect();
    let figure = Figure { title: String::new(), notes: Vec::new(), columns: 4, panels };
    let path = in_project("docs").join("figures/overview.svg");
    let picture = figure.to_svg()?;
    gnc_io::write_atomically(&path, |file| file.write_all(picture.as_bytes()))?;
    println!("See {}", path.display());
    Ok(())
}
