//! The HTML page that shows every figure made so far.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Drawn;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Writes the picture, and its part of the page.
pub fn write_figure(out: &Path, number: u8, drawn: &Drawn) -> Result<()> {
    let svg = drawn.figure.to_svg()?;
    gnc_io::write_atomically(out.join(format!("figure{number}.svg")), |file| {
        file.write_all(svg.as_bytes())
    })?;
    let title = escaped(&drawn.figure.title);
    Ok(gnc_io::write_atomically(out.join(format!("figure{number}.part")), |file| {
        writeln!(file, "<img src=\"figure{number}.svg\" alt=\"{title}\">")?;
        writeln!(
            file,
            "<p><a href=\"figure{number}.csv\">The data of figure {number} (CSV)</a></p>"
        )?;
        for table in &drawn.tables {
            let row = |cells: &Vec<String>| {
                cells.iter().map(|cell| format!("<td>{}</td>", escaped(cell))).collect::<String>()
            };
            writeln!(
                file,
                "<table>\n{}</table>",
                table.iter().map(|cells| format!("<tr>{}</tr>\n", row(cells))).collect::<String>()
            )?;
        }
        Ok(())
    })?)
}

pub fn write_index(out: &Path) -> Result<PathBuf> {
    let parts = (1..=5).filter_map(|number| {
        std::fs::read_to_string(out.join(format!("figure{number}.part"))).ok()
    });
    let (body, path) = (parts.collect::<Vec<_>>().join("<hr>\n"), out.join("index.html"));
    gnc_io::write_atomically(&path, |file| {
        write!(
            file,
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>GNC: the paper's figures</title>\n<style>\n\
             body {{ font-family: sans-serif; max-width: 84em; margin: 2em auto; }}\nimg {{ max-width: 100%; }}\n\
             table {{ margin: 1em 0; }}\ntd {{ padding: 0 0.7em; text-align: right; }}\n\
             td:first-child {{ text-align: left; }}\ntr:first-child {{ font-weight: bold; }}\n</style>\n\
             <h1>Graduated Non-Convexity for Robust Spatial Perception</h1>\n\
             <p>The experiments of Yang, Antonante, Tzoumas and Carlone (RA-L 2020), run again.</p>\n{body}</html>\n"
        )
    })?;
    Ok(path)
}
