//! Figure 1: the surrogates.

use anyhow::Result;
use gnc::loss::{GemanMcClure, Loss, TruncatedLeastSquares};
use gnc_plot::palette::{BLACK, BLUE, GREEN, ORANGE, RED};
use gnc_plot::{Axes, Figure, Layer, Marks, Panel};

use super::{Drawn, Plan};

pub fn draw(plan: &Plan<'_>) -> Result<Drawn> {
    let mut csv = String::from("loss,mu,residual,cost\n");
    let mut panel = |name: &str, loss: &dyn Loss, schedule: [f64; 4]| {
        let mut curve = |mu: Option<f64>| {
            let cost = |r: f64| mu.map_or(loss.cost(r * r), |mu| loss.surrogate(r * r, mu));
            let points: Vec<_> =
                (-120..=120).map(|step| f64::from(step) / 40.0).map(|r| [r, cost(r)]).collect();
            let mu = mu.map(|mu| mu.to_string()).unwrap_or_default();
            csv.extend(points.iter().map(|[r, cost]| format!("{name},{mu},{r},{cost}\n")));
            Marks::Line(points)
        };
        let surrogate =
            |(mu, colour)| Layer::new(format!("{name}, μ = {mu}"), colour, 1.5, curve(Some(mu)));
        let mut layers: Vec<_> =
            schedule.into_iter().zip([RED, ORANGE, GREEN, BLUE]).map(surrogate).collect();
        layers.push(Layer::new(format!("{name} itself"), BLACK, 2.0, curve(None)));
        Panel {
            title: name.into(),
            axes: Axes::Linear("residual / bound".into(), "cost / squared bound".into()),
            layers,
        }
    };
    let panels = vec![
        panel("GM", &GemanMcClure, [100.0, 10.0, 4.0, 2.0]),
        panel("TLS", &TruncatedLeastSquares, [0.01, 0.05, 0.2, 1.0]),
    ];
    gnc_io::write_atomically(&plan.csv, |file| file.write_all(csv.as_bytes()))?;
    let notes =
        vec!["GM reaches its loss as μ falls to 1, and TLS as μ grows without limit.".into()];
    Ok(Drawn {
        figure: Figure { title: "Figure 1. The surrogates".into(), notes, columns: 2, panels },
        tables: Vec::new(),
    })
}
