//! Makes a problem of your own robust: a line through points of which 60% are wrong.

use gnc::{Options, Problem};

struct LineFit(Vec<(f64, f64)>);

impl Problem for LineFit {
    /// Slope and intercept.
    type Estimate = (f64, f64);

    fn measurement_count(&self) -> usize {
        self.0.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        _: Option<&(f64, f64)>,
    ) -> gnc::Result<(f64, f64)> {
        let mean = |value: &dyn Fn(f64, f64) -> f64| {
            let sum: f64 = self.0.iter().zip(weights).map(|(&(x, y), w)| w * value(x, y)).sum();
            sum / weights.iter().sum::<f64>()
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let slope = mean(&|x, y| (x - mean_x) * (y - mean_y)) / mean(&|x, _| (x - mean_x).powi(2));
        Ok((slope, mean_y - slope * mean_x))
    }

    fn squared_residuals(&self, &(slope, intercept): &(f64, f64), out: &mut [f64]) {
        for (out, (x, y)) in out.iter_mut().zip(&self.0) {
            *out = (slope * x + intercept - y).powi(2);
        }
    }
}

fn main() -> gnc::Result<()> {
    let point = |index: i32| {
        let x = f64::from(index) / 10.0;
        let error = (f64::from(index).powi(2)).sin() * if index % 5 < 2 { 0.05 } else { 30.0 };
        (x, 2.0 * x + 1.0 + error)
    };
    let report = gnc::solve(&mut LineFit((0..100).map(point).collect()), &Options::new(0.1))?;
    let (slope, intercept) = report.estimate;
    println!("y = {slope:.2} x + {intercept:.2}, from {} of 100 points", report.inliers.len());
    Ok(())
}
