//! A folder whose files appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use dualstop::{Error, Result};

use crate::interrupt::{UntilAbandoned, shielded};

/// What writes one file.
pub type Contents<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// A folder for results. Create it before a solve, so that a bad path is found before the work is done.
#[derive(Debug)]
pub struct Output {
    path: PathBuf,
}

impl Output {
    /// Makes the folder and its parents, if they are missing.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.as_os_str().is_empty() {
            return Err(Error::Input("the name of the output folder is empty".into()));
        }
        let refuse = |message: String| fault(path, &message);
        if path.exists() && !path.is_dir() {
            return Err(refuse("this is a file; give a folder for the output".into()));
        }
        fs::create_dir_all(path).map_err(|error| refuse(format!("cannot make the output folder: {error}")))?;
        shielded(|| Draft::write(path, |file| writeln!(file)).map(drop))
            .map_err(|error| refuse(format!("cannot write in the output folder: {error}")))?;
        Ok(Self { path: path.into() })
    }

    /// The folder, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes files through a buffer. They replace earlier ones only once all are complete, so after a failure or a
    /// second Ctrl-C the folder is as it was.
    pub fn write(&self, files: &[(&str, Contents<'_>)]) -> Result<()> {
        let failed = |name: &str, error| fault(&self.path.join(name), &format!("cannot write the file: {error}"));
        let draft = |(name, contents): &(&str, Contents<'_>)| {
            Draft::write(&self.path, |file| contents(&mut UntilAbandoned(file))).map_err(|error| failed(name, error))
        };
        shielded(|| {
            let drafts = files.iter().map(draft).collect::<Result<Vec<_>>>()?;
            let place = |(draft, (name, _)): (&Draft, &(&str, _))| {
                fs::rename(&draft.path, self.path.join(name)).map_err(|error| failed(name, error))
            };
            drafts.iter().zip(files).try_for_each(place)
        })
    }
}

fn fault(path: &Path, message: &str) -> Error {
    Error::Input(format!("{}: {message}", path.display()))
}

/// A temporary file. Dropping it removes it, unless it has been renamed.
struct Draft {
    path: PathBuf,
}

impl Draft {
    fn write(folder: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Self> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let (draft, file) = loop {
            let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
            let path = folder.join(format!(".dualstop-{}-{serial}.tmp", std::process::id()));
            match File::create_new(&path) {
                Ok(file) => break (Self { path }, file),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        };
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        contents(&mut writer)?;
        // Some file systems report a full disk only here.
        writer.into_inner()?.sync_data()?;
        Ok(draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a rename there is nothing left to remove.
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_folder_as_it_was() {
        let root = tempfile::tempdir().unwrap();
        let out = Output::create(root.path().join("new/my results")).unwrap();
        assert_eq!(out.path().read_dir().unwrap().count(), 0);
        out.write(&[("a.txt", &|file| write!(file, "first"))]).unwrap();
        out.write(&[("a.txt", &|file| write!(file, "second"))]).unwrap();
        let failing: Contents = &|file| write!(file, "half").and(Err(io::Error::other("disk full")));
        let error = out.write(&[("a.txt", &|file| write!(file, "third")), ("b.txt", failing)]).unwrap_err();
        assert!(error.to_string().ends_with("b.txt: cannot write the file: disk full"));
        assert_eq!(fs::read_to_string(out.path().join("a.txt")).unwrap(), "second");
        assert_eq!(out.path().read_dir().unwrap().count(), 1);
    }

    #[test]
    fn bad_paths_are_refused() {
        let root = tempfile::tempdir().unwrap();
        let file = root.path().join("file");
        fs::write(&file, "").unwrap();
        assert!(Output::create(&file).unwrap_err().to_string().contains("this is a file"));
        assert!(Output::create(file.join("below")).unwrap_err().to_string().contains("cannot make"));
        assert!(Output::create("").is_err());
    }
}
