//! Figure 3: mesh registration on a PASCAL3D+ car.

use anyhow::{Context, Result};
use gnc_kernels::rotation::degrees_between;
use gnc_plot::palette::{BLUE, GREY};
use gnc_plot::{Axes, Figure, Layer, Marks, Panel, View, scenes};
use nalgebra::Vector3;
use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand::rngs::ChaCha8Rng;
use reg_mesh::{Match, MeshRegistration, Primitive, Transform};
use test_scenes::meshes::{BOUND, SIGMA};
use test_scenes::{gaussian, rotation};

use super::chart::{self, ITERATIONS, ROTATION};
use super::trials::{Case, Score, run_all};
use super::{Drawn, Plan, bunny, general_method, outlier_labels, statistics_note, true_inliers};
use crate::baselines::{Found, ransac};

const METHODS: [&str; 5] = ["RANSAC", "ADAPT", "GNC-GM", "GNC-TLS", "auto"];

struct Car {
    triangles: Vec<[Vector3<f64>; 3]>,
    by_area: WeightedIndex<f64>,
    wires: Vec<[[f64; 3]; 2]>,
}

struct Draw {
    matches: Vec<Match>,
    /// A point of each primitive that is on the car.
    places: Vec<Vector3<f64>>,
    labels: Vec<bool>,
    truth: Transform,
    ransac_seed: u64,
}

impl Car {
    fn read(path: &std::path::Path) -> Result<Self> {
        let mesh = gnc_io::read_geometry(&gnc_io::Source::open(path)?)?;
        let points = bunny::normalised(&mesh.points, 5.0);
        let corners = mesh.faces.iter().filter_map(|face| face.first_chunk::<3>());
        let triangles: Vec<_> =
            corners.map(|corners| corners.map(|corner| points[corner as usize])).collect();
        let by_area =
            WeightedIndex::new(triangles.iter().map(|[a, b, c]| (b - a).cross(&(c - a)).norm()))
                .context("the car has no faces")?;
        let points: Vec<[f64; 3]> = points.into_iter().map(Into::into).collect();
        Ok(Self { triangles, by_area, wires: scenes::wireframe(&points, &mesh.faces) })
    }

    /// A vertex, an edge or a face, by the number of the match, and a point on it.
    fn sample(&self, rng: &mut ChaCha8Rng, index: usize) -> (Primitive, Vector3<f64>) {
        let [a, b, c] = self.triangles[rng.sample(&self.by_area)];
        let (u, v): (f64, f64) = rng.random();
        match index {
            0..40 => (Primitive::Point(a.into()), a),
            40..120 => {
                (Primitive::Line { through: a.into(), along: (b - a).into() }, a.lerp(&b, u))
            }
            _ => (
                Primitive::Plane { through: a.into(), normal: (b - a).cross(&(c - a)).into() },
                a.lerp(&b.lerp(&c, v), u.sqrt()),
            ),
        }
    }

    fn draw(&self, case: &Case) -> Draw {
        let mut rng = case.rng();
        let truth = Transform {
            rotation: rotation(&mut rng),
            translation: Vector3::from_fn(|_, _| rng.random_range(-5.0..5.0)),
        };
        let labels = outlier_labels(&mut rng, 200, case.outlier_percent);
        let make = |index: usize| {
            let (primitive, place) = self.sample(&mut rng, index);
            let seen = if labels[index] { self.sample(&mut rng, index).1 } else { place }
                + gaussian(&mut rng) * SIGMA;
            (
                Match::new(truth.rotation.tr_mul(&(seen - truth.translation)).into(), primitive),
                place,
            )
        };
        let (matches, places) = (0..200).map(make).unzip();
        Draw { matches, places, labels, truth, ransac_seed: rng.random() }
    }
}

impl Draw {
    fn solve(&self, method: &str) -> Found<Transform> {
        let mut problem = MeshRegistration::new(&self.matches)?;
        let minimal = |sample: &[usize]| ransac::twelve_point(&self.matches, sample);
        match method {
            "RANSAC" => ransac::ransac(
                &mut problem,
                BOUND,
                ransac::MESH,
                &mut test_scenes::rng(self.ransac_seed),
                minimal,
            ),
            _ => general_method(method, &mut problem, BOUND, 12),
        }
    }

    /// The translation error is that of the middle of the car.
    fn errors(&self, found: &Transform) -> (Option<f64>, f64) {
        let middle = self.truth.rotation.tr_mul(&-self.truth.translation);
        (
            Some(degrees_between(&found.rotation, &self.truth.rotation)),
            Vector3::from(found.apply(middle.into())).norm(),
        )
    }

    fn pictures(&self, car: &Car) -> Result<Vec<Panel>> {
        let view = View::facing(car.wires.as_flattened());
        let wires: Vec<_> = scenes::thinned(&car.wires, 2500)
            .iter()
            .map(|ends| ends.map(|end| view.project(end)))
            .collect();
        // The cloud is drawn above the car, whatever its true offset.
        let centre =
            self.matches.iter().map(|found| Vector3::from(found.point)).sum::<Vector3<f64>>()
                / self.matches.len() as f64;
        let lifted = |point: [f64; 3]| {
            let [x, y] = view.project((Vector3::from(point) - centre).into());
            [x, y + 4.0]
        };
        let ends: Vec<_> = self
            .matches
            .iter()
            .zip(&self.places)
            .map(|(found, &place)| [lifted(found.point), view.project(place.into())])
            .collect();
        let mut panels = vec![scenes::matches(
            "(d) Matches, 70% wrong",
            ["", ""],
            &ends,
            scenes::Labels { inliers: &true_inliers(&self.labels), name: &|_| String::new() },
            &wires,
        )];
        for (letter, method) in [("e", "GNC-TLS"), ("f", "RANSAC")] {
            let (found, _) = self.solve(method)?;
            let points =
                self.matches.iter().map(|one| view.project(found.apply(one.point))).collect();
            let layers = vec![
                Layer::new("", GREY, 0.3, Marks::Segments(wires.clone())).faded(0.6),
                Layer::new("", BLUE, 2.2, Marks::Dots(points)),
            ];
            let title = format!(
                "({letter}) {method}: {:.1} degrees off",
                degrees_between(&found.rotation, &self.truth.rotation)
            );
            panels.push(Panel { title, axes: Axes::Scene, layers });
        }
        Ok(panels.into_iter().map(super::as_picture).collect())
    }
}

pub fn draw(plan: &Plan<'_>) -> Result<Drawn> {
    let (name, path, substitution) = match plan.data("pascal3d/car/02.off") {
        Ok(path) => ("car 2", path, ""),
        Err(_) => (
            "car 4",
            plan.data("pascal3d/car/04.off")?,
            " Substitution: the paper's car 2 was not fetched.",
        ),
    };
    let car = Car::read(&path)?;
    let runs = plan.runs(20, 3);
    let series = plan.series(name, &METHODS, &[0, 10, 20, 30, 40, 50, 60, 70, 80, 90], runs, 0);
    let trials = run_all(&plan.csv, &series, |case| {
        let draw = car.draw(case);
        Score::of(|| draw.solve(&case.method), |found| draw.errors(found))
    })?;
    let measures = [
        ("(a) Rotation", ROTATION),
        ("(b) Translation", chart::translation("translation error")),
        ("(c) Iterations", ITERATIONS),
    ];
    let mut panels: Vec<_> =
        measures.map(|(title, measure)| chart::panel(title, &trials, &METHODS, measure)).into();
    panels.extend(car.draw(&Case { outlier_percent: 70, ..series[0][0].clone() }).pictures(&car)?);
    let protocol = format!(
        "40 points, 80 lines and 80 planes of PASCAL3D+ {name}, scaled to a length of 5, with noise 0.05. An outlier measures \
         another place on the car. The pictures show the first run at 70%.{substitution}"
    );
    let figure = Figure {
        title: "Figure 3. Mesh registration".into(),
        notes: vec![protocol, statistics_note(runs)],
        columns: 3,
        panels,
    };
    Ok(Drawn {
        figure,
        tables: measures.map(|(_, measure)| chart::table(name, &trials, &METHODS, measure)).into(),
    })
}
