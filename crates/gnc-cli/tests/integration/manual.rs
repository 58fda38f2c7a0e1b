//! The commands that the README and the how-tos show.

use std::path::Path;
use std::process::Command;

use crate::common;

#[test]
fn every_command_on_the_samples_ends_ok_and_prints_what_is_shown() {
    let (root, folder) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."), tempfile::tempdir().unwrap());
    let mut commands = 0;
    for page in ["README.md", "docs/how-to.md", "docs/online.md", "docs/mesh.md", "docs/shape.md"] {
        let (text, mut printed) =
            (std::fs::read_to_string(root.join(page)).unwrap().replace("\\\n", ""), String::new());
        for block in text.split("```").skip(1).step_by(2) {
            for line in block.lines().filter(|line| {
                block.starts_with("sh") && line.starts_with("gnc ") && line.contains("samples/")
            }) {
                let located = |word: &str| {
                    word.strip_prefix("datasets/samples/").map_or(word.into(), common::sample)
                };
                let words =
                    line.split_whitespace().skip(1).take_while(|word| *word != "#").map(located);
                let run = Command::new(env!("CARGO_BIN_EXE_gnc"))
                    .args(words)
                    .current_dir(&folder)
                    .output()
                    .unwrap();
                assert!(run.status.success(), "{line}: {}", String::from_utf8_lossy(&run.stderr));
                (printed, commands) = (String::from_utf8(run.stdout).unwrap(), commands + 1);
            }
            for line in block
                .lines()
                .skip(1)
                .filter(|line| block.starts_with("text") && line.trim() != "...")
            {
                assert!(
                    printed.contains(line),
                    "{page} shows\n{line}\nbut the command printed\n{printed}"
                );
            }
        }
    }
    assert!(commands >= 7);
}
