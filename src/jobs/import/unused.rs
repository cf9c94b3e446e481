//! Refuses an option that applies to no file of an import.

use std::collections::BTreeSet;

use ingest::Problem;

use super::Parsed;

/// One import gives its options to all its files, though they may be meant for one. So an option that another file
/// has obeyed is only remarked on.
pub fn refuse_or_note(files: &mut [Parsed]) {
    let mut refused = BTreeSet::new();
    for (at, file) in files.iter().enumerate() {
        for unused in file.document.iter().flat_map(|document| &document.unused) {
            let mut given_to = files.iter().filter(|other| other.options == file.options);
            if given_to.all(|other| leaves_unused(other, &unused.option)) {
                refused.insert((at, unused.option.clone()));
            }
        }
    }
    for (at, file) in files.iter_mut().enumerate() {
        let Ok(document) = &mut file.document else { continue };
        match document.unused.iter().find(|unused| refused.contains(&(at, unused.option.clone()))) {
            Some(unused) => {
                let problem = Problem::new(format!("{unused}; leave it out of the command or the feed, or correct it"));
                file.document = Err(problem);
            }
            None => document.notes.extend(document.unused.iter().map(ToString::to_string)),
        }
    }
}

fn leaves_unused(file: &Parsed, option: &str) -> bool {
    file.document.as_ref().is_ok_and(|document| document.unused.iter().any(|unused| unused.option == option))
}
