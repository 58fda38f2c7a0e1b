//! From trials to panels and tables.

use gnc_plot::palette::*;
use gnc_plot::{Axes, Colour, Layer, Marks, Panel};

use super::trials::{Ending, Score, TIMEOUTS_TO_GIVE_UP, Trial};

/// What a panel shows: the label of its axis, and the value of a trial.
pub type Measure<'a> = (&'a str, fn(&Score) -> Option<f64>);

pub const ROTATION: Measure<'_> = ("rotation error (degrees)", |score| score.rotation_degrees);
pub const ITERATIONS: Measure<'_> =
    ("iterations", |score| score.iterations.map(|count| count as f64));
pub const TIME: Measure<'_> = ("time (ms)", |score| score.seconds.map(|seconds| 1e3 * seconds));

pub fn translation(label: &str) -> Measure<'_> {
    (label, |score| score.translation_error)
}

/// Smaller errors are drawn here, since zero has no place on a logarithmic axis.
const FLOOR: f64 = 1e-4;

/// The quartiles of a method at one share of outliers; `None` if it ran out of time.
pub struct Cell {
    pub percent: u32,
    pub quartiles: Option<[f64; 3]>,
}

pub fn cells(trials: &[Trial], method: &str, measure: Measure<'_>) -> Vec<Cell> {
    let mut own: Vec<_> = trials.iter().filter(|(case, _)| case.method == method).collect();
    own.sort_by_key(|(case, _)| case.outlier_percent);
    let cell = |group: &[&Trial]| {
        let unsolved = group.iter().filter(|(_, score)| score.ending != Ending::Solved).count();
        let mut values: Vec<f64> = group.iter().filter_map(|(_, score)| measure.1(score)).collect();
        values.sort_by(f64::total_cmp);
        let quantile = |share: f64| {
            let at = share * (values.len() - 1) as f64;
            values[at.floor() as usize].midpoint(values[at.ceil() as usize])
        };
        let is_complete = unsolved < TIMEOUTS_TO_GIVE_UP && !values.is_empty();
        Cell {
            percent: group[0].0.outlier_percent,
            quartiles: is_complete.then(|| [0.25, 0.5, 0.75].map(quantile)),
        }
    };
    own.chunk_by(|a, b| a.0.outlier_percent == b.0.outlier_percent).map(cell).collect()
}

/// A method's name without its parameter.
pub fn family(method: &str) -> &str {
    method.split(' ').next().unwrap_or(method)
}

/// Green and red are left to the inliers and the outliers of the pictures, which share the legend.
fn colour(method: &str) -> Colour {
    const VIOLET: Colour = [94, 44, 165];
    const BROWN: Colour = [140, 86, 50];
    match family(method) {
        "auto" => BLACK,
        "GNC-TLS" => VIOLET,
        "GNC-GM" => BLUE,
        "ADAPT" => PURPLE,
        "RANSAC" | "g2o" => BROWN,
        "PCM" => SKY,
        _ => ORANGE,
    }
}

/// Medians as lines and the middle half as bands. A cross along the top marks a method out of time.
pub fn panel(title: &str, trials: &[Trial], methods: &[&str], measure: Measure<'_>) -> Panel {
    let all: Vec<_> = methods.iter().map(|method| cells(trials, method, measure)).collect();
    let top = all
        .iter()
        .flatten()
        .filter_map(|cell| cell.quartiles)
        .fold(FLOOR, |top, [.., high]| top.max(high));
    let mut bands = Vec::new();
    let mut lines = Vec::new();
    for (rank, (method, cells)) in methods.iter().zip(&all).enumerate() {
        // Methods that agree would hide one another.
        let x = |cell: &Cell| {
            f64::from(cell.percent) + 0.35 * (rank as f64 - methods.len() as f64 / 2.0)
        };
        let curve = |k: usize| {
            cells
                .iter()
                .filter_map(|cell| Some([x(cell), cell.quartiles?[k].max(FLOOR)]))
                .collect::<Vec<_>>()
        };
        let height = top * 2.5 * 1.5f64.powi(rank as i32);
        let late = cells
            .iter()
            .filter(|cell| cell.quartiles.is_none())
            .map(|cell| [f64::from(cell.percent), height]);
        let colour = colour(method);
        let band = curve(0).into_iter().chain(curve(2).into_iter().rev()).collect();
        bands.push(Layer::new("", colour, 0.0, Marks::Area(band)).faded(0.12));
        lines.push(Layer::new(family(method), colour, 1.6, Marks::Line(curve(1))));
        lines.push(Layer::new("", colour, 2.5, Marks::Dots(curve(1))));
        lines.push(Layer::new("", colour, 3.5, Marks::Crosses(late.collect())));
    }
    bands.extend(lines);
    Panel {
        title: title.into(),
        axes: Axes::LogY("outliers (%)".into(), measure.0.into()),
        layers: bands,
    }
}

/// The medians, with a row for each method.
pub fn table(
    caption: &str,
    trials: &[Trial],
    methods: &[&str],
    measure: Measure<'_>,
) -> Vec<Vec<String>> {
    let percents =
        cells(trials, methods[0], measure).into_iter().map(|cell| format!("{}%", cell.percent));
    let text = |cell: Cell| {
        cell.quartiles.map_or("out of time".into(), |[_, median, _]| format!("{median:.3}"))
    };
    let row = |method: &&str| {
        [method.to_string()]
            .into_iter()
            .chain(cells(trials, method, measure).into_iter().map(text))
            .collect()
    };
    let header = [format!("{caption}: median {}", measure.0)].into_iter().chain(percents).collect();
    [header].into_iter().chain(methods.iter().map(row)).collect()
}
