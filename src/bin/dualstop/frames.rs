//! The frames of a run in time as a series that ParaView opens.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use dualstop::Result;
use dualstop::case::Frame;

use crate::output::Output;

pub const INDEX: &str = "solution.pvd";
const FOLDER: &str = "frames";
/// While the run goes on, the index is written at most this often.
const REFRESH: Duration = Duration::from_secs(1);

pub struct Frames<'a> {
    out: &'a Output,
    /// The folder of the run that this one resumes, until its frames are taken over.
    earlier: Option<PathBuf>,
    /// The number and the time of each frame that is in the folder.
    listed: Vec<(usize, f64)>,
    indexed: Option<Instant>,
}

fn name(number: usize) -> String {
    format!("solution-{number:05}.vtu")
}

impl<'a> Frames<'a> {
    pub fn new(out: &'a Output, earlier: Option<&Path>) -> Self {
        Self { out, earlier: earlier.map(|own| own.join(FOLDER)), listed: Vec::new(), indexed: None }
    }

    pub fn add(&mut self, frame: &Frame<'_>) -> Result<()> {
        let number = frame.times().len() - 1;
        self.take_over(&frame.times()[..number])?;
        self.folder()?.write(&[(&name(number), &|file| frame.write_vtu(file))])?;
        self.listed.push((number, frame.time()));
        if self.indexed.is_none_or(|last| last.elapsed() >= REFRESH) {
            self.out.write(&[(INDEX, &|file| self.write_index(file))])?;
            self.indexed = Some(Instant::now());
        }
        Ok(())
    }

    /// Lists those frames of the resumed run, at these `times`, that are still there. From another folder they are copied.
    pub fn take_over(&mut self, times: &[f64]) -> Result<()> {
        let Some(earlier) = self.earlier.take().and_then(|own| own.canonicalize().ok()) else { return Ok(()) };
        let folder = self.folder()?;
        let is_same = folder.path().canonicalize().is_ok_and(|own| own == earlier);
        for (number, &time) in times.iter().enumerate().filter(|own| earlier.join(name(own.0)).is_file()) {
            let copy = |file: &mut dyn Write| io::copy(&mut File::open(earlier.join(name(number)))?, file).map(drop);
            if !is_same {
                folder.write(&[(&name(number), &copy)])?;
            }
            self.listed.push((number, time));
        }
        Ok(())
    }

    pub fn write_index(&self, file: &mut dyn Write) -> io::Result<()> {
        writeln!(file, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(file, "<VTKFile type=\"Collection\" version=\"0.1\" byte_order=\"LittleEndian\">\n<Collection>")?;
        for &(number, time) in &self.listed {
            writeln!(file, r#"<DataSet timestep="{time:?}" part="0" file="{FOLDER}/{}"/>"#, name(number))?;
        }
        writeln!(file, "</Collection>\n</VTKFile>")
    }

    fn folder(&self) -> Result<Output> {
        Output::create(self.out.path().join(FOLDER))
    }
}
