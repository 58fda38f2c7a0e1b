use std::io::{BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Writes beside `path`, then renames, so that a failure leaves what was there untouched.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &std::fs::File| {
        let mut writer = BufWriter::new(file);
        write(&mut writer)?;
        writer.flush()
    };
    let attempt = || {
        let existing = std::fs::metadata(path).ok();
        // A pipe or a device must be written to, never replaced.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&std::fs::OpenOptions::new().write(true).open(path)?);
        }
        let destination = std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = destination.parent().filter(|folder| !folder.as_os_str().is_empty());
        let create = |path: &Path| std::fs::File::create_new(path);
        let draft = tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), create)?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        fill(draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(&destination).map(drop).map_err(|failure| failure.error)
    };
    let failed =
        |error| Error::new(path.display().to_string(), None, format!("cannot be written: {error}"));
    attempt().map_err(failed)
}
