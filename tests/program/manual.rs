//! The manual's commands and case files run as written. Its Rust code runs as doctests.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Folder, Run};

fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension() == Some("md".as_ref())).chain([root.join("README.md")]).collect()
}

/// A folder with the files that the pages ask the reader to bring.
fn readers_folder() -> Folder {
    let folder = Folder::new();
    for (name, entries) in [
        ("K.mtx", "3 3 6\n1 1 2\n2 2 2\n1 3 1\n2 3 1\n3 1 1\n3 2 1"),
        ("F.mtx", "2 2 2\n1 1 2\n2 2 2"),
        ("B.mtx", "1 2 2\n1 1 1\n1 2 1"),
        ("Mp.mtx", "1 1 1\n1 1 1"),
        ("b.mtx", "3 1 3\n1 1 5\n2 1 7\n3 1 3"),
    ] {
        folder.write(name, format!("%%MatrixMarket matrix coordinate real general\n{entries}\n"));
    }
    folder.write("b.txt", "5\n7\n3\n");
    folder.write("channel.msh", include_bytes!("../../problems/cylinder.msh"));
    folder
}

#[test]
fn every_command_and_case_file_runs() {
    let (program, mut ran) = (env!("CARGO_BIN_EXE_dualstop"), 0);
    for page in pages() {
        let (folder, text) = (readers_folder(), std::fs::read_to_string(&page).unwrap());
        for (language, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
            let commands: Vec<&str> = match language {
                "toml" if block.contains("[problem]") => {
                    folder.write("flow.toml", block);
                    vec!["solve flow.toml"]
                }
                "sh" | "console" => {
                    block.lines().filter_map(|line| line.trim_start_matches("$ ").strip_prefix("dualstop ")).collect()
                }
                _ => Vec::new(),
            };
            for command in commands {
                let run = Run::of(
                    Command::new("sh")
                        .args(["-c", &format!("\"$0\" {command}"), program])
                        .current_dir(folder.path(".")),
                );
                assert_eq!(run.status, Some(0), "{}: {command}: {run:?}", page.display());
                ran += 1;
            }
        }
    }
    assert!(ran >= 15);
}

#[test]
fn every_link_leads_to_a_file() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        for target in prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|target| !target.contains("://"))
        {
            assert!(page.with_file_name("").join(target).exists(), "{}: {target}", page.display());
        }
    }
}
