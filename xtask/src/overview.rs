//! `cargo xtask draw-overview`: the README's picture, from the shipped samples.

use anyhow::{Result, bail, ensure};
use gnc::{LossKind, Options, Status};
use gnc_io::{GraphFile, Source};
use gnc_plot::scenes::{self, Labels};
use gnc_plot::{Figure, Panel, drawn_edges};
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
    let mut panel = |title: &str, loss: LossKind| {
        let report = gnc::solve(&mut problem, &Options::default().with_loss(loss))?;
        let drawn = drawn_edges(&graph.edges, &problem.roles(), &report.estimate);
        let kept: Vec<_> = report.inliers.iter().map(|&index| drawn[index]).collect();
        let inliers: Vec<usize> = (0..kept.len()).collect();
        Ok(scenes::graph(title, &kept, Labels { inliers: &inliers, name: &|_| String::new() }))
    };
    [panel("Least squares, with false closures", LossKind::None), panel("gnc pgo", LossKind::Tls)]
        .into_iter()
        .collect()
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
    let (path, picture) = (in_project("docs").join("figures/overview.svg"), figure.to_svg()?);
    gnc_io::write_atomically(&path, |file| file.write_all(picture.as_bytes()))?;
    println!("See {}", path.display());
    Ok(())
}
