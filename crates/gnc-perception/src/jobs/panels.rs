//! What several jobs draw alike.

use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};

/// Each pixel with where its point is seen.
pub(super) fn image(ends: impl Iterator<Item = [[f64; 2]; 2]>, labels: Labels<'_>) -> Vec<Panel> {
    let ends: Vec<_> = ends.map(|ends| ends.map(scenes::upright)).collect();
    vec![scenes::matches("Image", ["projected model", "pixel"], &ends, labels, &[])]
}
