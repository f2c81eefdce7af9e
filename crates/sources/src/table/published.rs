//! The files that a plan or a job has published inside a folder of data. They are no input.

use std::collections::HashSet;

use crate::file::ListedFile;

/// Whether a folder is named as a run's is: a number of six digits or more, and eight random ones.
pub fn run_sequence(folder: &str) -> Option<u64> {
    let (sequence, random) = folder.split_once('-')?;
    let is_run = sequence.len() >= 6
        && random.len() == 8
        && random.bytes().all(|byte| byte.is_ascii_hexdigit());
    sequence.parse().ok().filter(|_| is_run)
}

/// For the path of a file in `DESTINATION/runs/RUN/`, the destination with any final slash, and the
/// file's name.
fn in_run(path: &str) -> Option<(&str, &str)> {
    let (folder, name) = path.rsplit_once('/')?;
    let (runs, run) = folder.rsplit_once('/')?;
    let destination = runs.strip_suffix("runs")?;
    let is_whole_name = destination.is_empty() || destination.ends_with('/');
    run_sequence(run)
        .filter(|_| is_whole_name)
        .map(|_| (destination, name))
}

/// Removes each destination's runs, its manifest and the copies of its outputs, unless the folder
/// holds nothing else.
pub(super) fn leave_out(files: &mut Vec<ListedFile>) {
    let mut published = HashSet::new();
    for file in files.iter() {
        if let Some((destination, name)) = in_run(&file.relative) {
            published.insert(file.relative.clone());
            published.extend([name, "manifest.json"].map(|name| format!("{destination}{name}")));
        }
    }
    if files.iter().any(|file| !published.contains(&file.relative)) {
        files.retain(|file| !published.contains(&file.relative));
    }
}
