//! From a [`Figure`] to SVG text.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::marks::{Page, printable};
use crate::{Axes, Figure, Layer, Panel};

/// Plotters rounds to whole units, so the drawing is this many times larger than it is shown.
const ZOOM: i32 = 4;
const PANEL: (i32, i32) = (440, 380);
const TITLE_HEIGHT: i32 = 36;
const LINE_HEIGHT: i32 = 20;
const LETTER_WIDTH: f64 = 7.3;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

impl Figure {
    /// The picture as an SVG document.
    pub fn to_svg(&self) -> std::io::Result<String> {
        let rows = self.panels.len().div_ceil(self.columns);
        let width = PANEL.0 * self.columns as i32;
        let grid_height = PANEL.1 * rows as i32;
        let (legend, legend_rows) = self.legend(width);
        let letters = (f64::from(width - 32) / LETTER_WIDTH) as usize;
        let notes: Vec<String> = self.notes.iter().flat_map(|note| wrap(note, letters)).collect();
        let footer_top = TITLE_HEIGHT + grid_height;
        let height = footer_top + LINE_HEIGHT * (legend_rows + notes.len() as i32) + 12;
        let mut svg = String::new();
        let mut marks = String::new();
        let mut draw = || -> Drawn {
            let size = ((width * ZOOM) as u32, (height * ZOOM) as u32);
            let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            page.fill(&WHITE)?;
            write(&page, &self.title, 20, (16, 12))?;
            let grid = page.margin(TITLE_HEIGHT * ZOOM, (height - footer_top) * ZOOM, 0, 0);
            for (panel, area) in self.panels.iter().zip(grid.split_evenly((rows, self.columns))) {
                marks += &draw_panel(panel, &area)?;
            }
            for &(layer, x, row) in &legend {
                let y = footer_top + row * LINE_HEIGHT;
                let swatch = [(x * ZOOM, y * ZOOM), ((x + 12) * ZOOM, (y + 12) * ZOOM)];
                page.draw(&Rectangle::new(swatch, colour(layer).filled()))?;
                write(&page, &layer.label, 16, (x + 17, y + 1))?;
            }
            for (row, note) in (legend_rows..).zip(&notes) {
                write(&page, note, 16, (16, footer_top + row * LINE_HEIGHT + 4))?;
            }
            page.present()
        };
        draw().map_err(std::io::Error::other)?;
        let size = |zoom: i32| format!("width=\"{}\" height=\"{}\"", width * zoom, height * zoom);
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &marks);
        Ok(svg.replacen(&size(ZOOM), &size(1), 1))
    }

    /// Each distinct label with its x and its row, and the number of rows.
    fn legend(&self, width: i32) -> (Vec<(&Layer, i32, i32)>, i32) {
        let (mut entries, mut x, mut row): (Vec<(&Layer, i32, i32)>, _, _) = (Vec::new(), 16, 0);
        for layer in self.panels.iter().flat_map(|panel| &panel.layers) {
            if !layer.label.is_empty() && entries.iter().all(|entry| entry.0.label != layer.label) {
                let span = 36 + (layer.label.chars().count() as f64 * LETTER_WIDTH) as i32;
                if x + span > width {
                    x = 16;
                    row += 1;
                }
                entries.push((layer, x, row));
                x += span;
            }
        }
        (entries, row + 1)
    }
}

fn wrap(text: &str, letters: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < letters => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size * ZOOM).into()
}

fn write(area: &Area<'_>, text: &str, size: i32, (x, y): (i32, i32)) -> Drawn {
    area.draw_text(&printable(text), &font(size), (x * ZOOM, y * ZOOM))
}

fn colour(layer: &Layer) -> RGBColor {
    RGBColor(layer.colour[0], layer.colour[1], layer.colour[2])
}

/// Draws the title and the axes, and returns the SVG elements of the layers.
fn draw_panel(panel: &Panel, area: &Area<'_>) -> Drawn<String> {
    write(area, &panel.title, 17, (16, 8))?;
    let is_log = matches!(panel.axes, Axes::LogY(..));
    let place = |[x, y]: [f64; 2]| (x, if is_log { y.log10() } else { y });
    let points = || panel.layers.iter().flat_map(Layer::points).map(|&point| place(point));
    let x = padded_range(points().map(|p| p.0));
    let y = padded_range(points().map(|p| p.1));
    let mut builder = ChartBuilder::on(area);
    builder.margin(12 * ZOOM).margin_top(30 * ZOOM);
    let chart = match &panel.axes {
        Axes::Scene => {
            let width = f64::from(PANEL.0 - 24);
            let height = f64::from(PANEL.1 - 42);
            let pixel = ((x.end - x.start) / width).max((y.end - y.start) / (height - 24.0));
            let around = |range: &Range<f64>, pixels: f64, shift: f64| {
                let middle = range.start.midpoint(range.end) - shift * pixel;
                middle - pixel * pixels / 2.0..middle + pixel * pixels / 2.0
            };
            draw_scale_bar(area, pixel)?;
            builder.build_cartesian_2d(around(&x, width, 0.0), around(&y, height, 12.0))?
        }
        Axes::Linear(x_label, y_label) | Axes::LogY(x_label, y_label) => {
            let y = if is_log { y.start.floor()..y.end.ceil() } else { y };
            let y_ticks = if is_log { (y.end - y.start + 1.0).min(8.0) as usize } else { 7 };
            builder.x_label_area_size(40 * ZOOM).y_label_area_size(62 * ZOOM);
            let mut chart = builder.build_cartesian_2d(x, y)?;
            (chart.configure_mesh().x_desc(x_label).y_desc(y_label).x_labels(8).y_labels(y_ticks))
                .x_label_formatter(&|x| short(*x))
                .y_label_formatter(&|y| short(if is_log { 10f64.powf(*y) } else { *y }))
                .label_style(font(14))
                .axis_desc_style(font(15))
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.1).stroke_width(ZOOM as u32))
                .axis_style(BLACK.stroke_width(ZOOM as u32))
                .set_all_tick_mark_size(4 * ZOOM)
                .draw()?;
            chart
        }
    };
    let on_page = |point: [f64; 2]| {
        let (x, y) = place(point);
        (x.is_finite() && y.is_finite()).then(|| chart.backend_coord(&(x, y)))
    };
    let columns = area.get_pixel_range().0;
    let page = Page { place: &on_page, middle: columns.start.midpoint(columns.end), zoom: ZOOM };
    Ok(panel.layers.iter().map(|layer| page.element(layer)).collect())
}

fn draw_scale_bar(area: &Area<'_>, pixel: f64) -> Drawn {
    let decade = 10f64.powf((100.0 * pixel).log10().floor());
    let length =
        [5.0, 2.0].map(|k| k * decade).into_iter().find(|&l| l <= 100.0 * pixel).unwrap_or(decade);
    let end = 16 + (length / pixel) as i32;
    let y = PANEL.1 - 18;
    let ends = vec![(16 * ZOOM, y * ZOOM), (end * ZOOM, y * ZOOM)];
    area.draw(&PathElement::new(ends, BLACK.stroke_width(ZOOM as u32)))?;
    write(area, &short(length), 14, (end + 6, y - 5))
}

fn padded_range(values: impl Iterator<Item = f64>) -> Range<f64> {
    let finite = values.filter(|value| value.is_finite());
    let (low, high) = finite.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
    if low > high {
        return 0.0..1.0;
    }
    let margin = (0.03 * (high - low)).max(1e-9 * high.abs()).max(1e-100);
    low - margin..high + margin
}

fn short(value: f64) -> String {
    if value.abs() < 1e-90 || (0.99e-3..1e6).contains(&value.abs()) {
        format!("{:.4}", value + 0.0).trim_end_matches('0').trim_end_matches('.').into()
    } else {
        format!("{value:.1e}").replace(".0e", "e")
    }
}
