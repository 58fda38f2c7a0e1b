use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Writes beside `path`, then renames, so that a failure leaves what was there untouched. The path `-`
/// is standard output.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &mut dyn Write| {
        let mut writer = BufWriter::new(file);
        write(&mut writer)?;
        writer.flush()
    };
    let attempt = || {
        if path == Path::new("-") {
            return fill(&mut std::io::stdout().lock());
        }
        let existing = std::fs::metadata(path).ok();
        // A pipe or a device must be written to, never replaced.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&mut std::fs::OpenOptions::new().write(true).open(path)?);
        }
        let destination = std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = destination.parent().filter(|folder| !folder.as_os_str().is_empty());
        let create = |path: &Path| std::fs::File::create_new(path);
        let draft = tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), create)?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        fill(&mut draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(&destination).map(drop).map_err(|failure| failure.error)
    };
    let failed =
        |error| Error::new(path.display().to_string(), None, format!("cannot be written: {error}"));
    attempt().map_err(failed)
}

/// The file that a path names, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let in_folder = || Some(folder.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

/// Refuses an output that is also an input or another output, since writing it would lose that.
pub fn check_outputs(inputs: &[&Path], outputs: &[&Path]) -> Result<()> {
    let is_stream = |path: &Path| path == Path::new("-");
    for (at, &output) in outputs.iter().enumerate() {
        let is_same = |other: &&Path| resolved(other) == resolved(output);
        let cause = if outputs[..at].iter().any(is_same) && output != Path::new("/dev/null") {
            "it is named as two outputs; give each its own file"
        } else if !is_stream(output) && inputs.iter().any(is_same) {
            "it is an input; write to another file"
        } else {
            continue;
        };
        return Err(Error::new(output.display().to_string(), None, cause));
    }
    Ok(())
}

/// Numbers with all their digits, and a gap between them.
pub(crate) fn joined(numbers: impl IntoIterator<Item = f64>, gap: &str) -> String {
    numbers.into_iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(gap)
}
