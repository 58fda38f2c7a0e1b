//! Figure 5: shape alignment on the FG3DCar shapes.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use gnc_kernels::rotation::degrees_between;
use gnc_plot::{Figure, Panel, scenes};
use nalgebra::{Matrix3, Rotation3, Vector3};
use rand::RngExt;
use shape_sos::{ShapeAlignment, Transform};

use super::chart::{self, ITERATIONS, ROTATION};
use super::trials::{Case, Score, run_all};
use super::{Drawn, Plan, general_method, outlier_labels, statistics_note, true_inliers};
use crate::baselines::{Found, ransac, zhou};

const METHODS: [&str; 6] = ["Zhou", "RANSAC", "ADAPT", "GNC-GM", "GNC-TLS", "auto"];
const FOCAL_LENGTH: f64 = 1000.0;

struct Cars {
    shapes: Vec<Vec<[f64; 3]>>,
    edges: Vec<[usize; 2]>,
    distances: Vec<f64>,
}

struct View<'a> {
    model: &'a [[f64; 3]],
    pixels: Vec<[f64; 2]>,
    labels: Vec<bool>,
    rotation: Matrix3<f64>,
    distance: f64,
    bound: f64,
    ransac_seed: u64,
}

/// A matrix of a MAT file, as its rows.
fn rows(path: &Path, name: &str) -> Result<Vec<Vec<f64>>> {
    let file = matfile::MatFile::parse(std::fs::File::open(path)?)
        .map_err(|error| anyhow!("{}: {error}", path.display()))?;
    let array =
        file.find_by_name(name).with_context(|| format!("{} has no `{name}`", path.display()))?;
    let matfile::NumericData::Double { real, .. } = array.data() else {
        return Err(anyhow!("`{name}` is not of doubles"));
    };
    let height = array.size()[0];
    Ok((0..height).map(|row| real.iter().skip(row).step_by(height).copied().collect()).collect())
}

impl Cars {
    fn read(plan: &Plan<'_>) -> Result<Self> {
        let models = plan.data("fg3dcar/cadmodels.mat")?;
        let centred = |axes: &[Vec<f64>]| {
            let means =
                [0, 1, 2].map(|axis| axes[axis].iter().sum::<f64>() / axes[axis].len() as f64);
            (0..axes[0].len())
                .map(|at| [0, 1, 2].map(|axis| axes[axis][at] - means[axis]))
                .collect()
        };
        let cars = Self {
            shapes: rows(&models, "cadmodels")?.chunks_exact(3).map(centred).collect(),
            edges: rows(&models, "edge")?
                .iter()
                .map(|ends| [0, 1].map(|end| ends[end] as usize - 1))
                .collect(),
            distances: rows(&plan.data("fg3dcar/FG3DCarDepth.mat")?, "depth")?.concat(),
        };
        ensure!(
            !cars.shapes.is_empty() && !cars.distances.is_empty(),
            "the FG3DCar files are empty"
        );
        Ok(cars)
    }

    /// The model's y is up. The camera is level with the car or up to 30 degrees above it.
    fn view(&self, case: &Case) -> View<'_> {
        let run = case.run as usize;
        let mut rng = Case { outlier_percent: 0, ..case.clone() }.rng();
        let model = &self.shapes[run % self.shapes.len()];
        let distance = self.distances[run % self.distances.len()];
        let tilt = Rotation3::from_axis_angle(
            &Vector3::x_axis(),
            (180.0 + rng.random_range(0.0..30.0_f64)).to_radians(),
        );
        let rotation = (tilt
            * Rotation3::from_axis_angle(
                &Vector3::y_axis(),
                rng.random_range(0.0..std::f64::consts::TAU),
            ))
        .into_inner();
        let project = |point: [f64; 3]| {
            let seen = rotation * Vector3::from(point);
            (seen.xy() * FOCAL_LENGTH / (distance + seen.z)).into()
        };
        let mut rng = case.rng();
        let count = model.len();
        let labels = outlier_labels(&mut rng, count, case.outlier_percent);
        let pixels = (0..count)
            .map(|at| {
                project(
                    model[if labels[at] { (at + rng.random_range(1..count)) % count } else { at }],
                )
            })
            .collect();
        // To first order, weak perspective misplaces a point by s·x·z/distance, and x·z ≤ radius²/2.
        let squared_radius =
            model.iter().map(|&point| Vector3::from(point).norm_squared()).fold(0.0, f64::max);
        let bound = FOCAL_LENGTH * squared_radius / (2.0 * distance * distance);
        View { model, pixels, labels, rotation, distance, bound, ransac_seed: rng.random() }
    }
}

impl View<'_> {
    fn solve(&self, method: &str) -> Found<Transform> {
        let mut problem = ShapeAlignment::new(self.model, &self.pixels)?;
        match method {
            "Zhou" => Ok(zhou::zhou(self.model, &self.pixels)),
            "RANSAC" => ransac::ransac(
                &mut problem,
                self.bound,
                ransac::SHAPE,
                &mut test_scenes::rng(self.ransac_seed),
                ransac::own_solver((self.model, &self.pixels), ShapeAlignment::new),
            ),
            _ => general_method(method, &mut problem, self.bound, 4),
        }
    }

    fn errors(&self, found: &Transform) -> (Option<f64>, f64) {
        let position = found.camera_translation(FOCAL_LENGTH, [0.0; 2]).unwrap_or_default();
        (
            Some(degrees_between(&found.rotation, &self.rotation)),
            (position / self.distance - Vector3::z()).norm(),
        )
    }

    fn picture(&self, cars: &Cars, (letter, method): (&str, &str)) -> Result<Panel> {
        let (found, _) = self.solve(method)?;
        let place = |at: usize| scenes::upright(found.apply(self.model[at]));
        let ends: Vec<_> =
            (0..self.model.len()).map(|at| [place(at), scenes::upright(self.pixels[at])]).collect();
        let wires: Vec<_> = cars.edges.iter().map(|ends| ends.map(place)).collect();
        let title = format!(
            "({letter}) {method}: {:.1} degrees off",
            degrees_between(&found.rotation, &self.rotation)
        );
        let mut panel = scenes::matches(
            &title,
            ["", ""],
            &ends,
            scenes::Labels { inliers: &true_inliers(&self.labels), name: &|_| String::new() },
            &[],
        );
        panel.layers.push(gnc_plot::Layer::new(
            "",
            gnc_plot::palette::BLACK,
            1.3,
            gnc_plot::Marks::Segments(wires),
        ));
        Ok(super::as_picture(panel))
    }
}

pub fn draw(plan: &Plan<'_>) -> Result<Drawn> {
    let cars = Cars::read(plan)?;
    let runs = plan.runs(600, 15);
    let series =
        plan.series("FG3DCar", &METHODS, &[0, 10, 20, 30, 40, 50, 60, 70, 80, 90], runs, 0);
    let trials = run_all(&plan.csv, &series, |case| {
        let view = cars.view(case);
        Score::of(|| view.solve(&case.method), |found| view.errors(found))
    })?;
    let measures = [
        ("(a) Rotation", ROTATION),
        ("(b) Translation", chart::translation("translation error / distance")),
        ("(c) Iterations", ITERATIONS),
    ];
    let mut panels: Vec<_> =
        measures.map(|(title, measure)| chart::panel(title, &trials, &METHODS, measure)).into();
    let view = cars.view(&Case { outlier_percent: 70, ..series[0][0].clone() });
    for method in [("d", "GNC-GM"), ("e", "RANSAC"), ("f", "Zhou")] {
        panels.push(view.picture(&cars, method)?);
    }
    let protocol = "Substitution: FG3DCar's 2D annotations are not available, so the 256 landmarks of its 15 shapes are projected \
                    from seeded viewpoints, in perspective at its camera distances. An outlier is another landmark's pixel. The \
                    pictures show the estimated wireframe in the first view at 70%.";
    let figure = Figure {
        title: "Figure 5. Shape alignment".into(),
        notes: vec![protocol.into(), statistics_note(runs)],
        columns: 3,
        panels,
    };
    Ok(Drawn {
        figure,
        tables: measures
            .map(|(_, measure)| chart::table("FG3DCar", &trials, &METHODS, measure))
            .into(),
    })
}
