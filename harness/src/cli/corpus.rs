//! The `corpus` subcommand.

use anyhow::{Context, Result};
use strum::IntoEnumIterator;

use super::args::Corpus;
use super::{Status, console};
use crate::campaign::DEFAULT_TIMEOUT;
use crate::engine;
use crate::engine::monitor::Monitor;
use crate::fuzz::{Target, starter_corpus};
use crate::judge::Subject;

/// Files are named by their hash, as libFuzzer names its own, so a corpus that is there already only grows.
pub(super) fn write(Corpus { folder, engine, seed, cases }: Corpus) -> Result<Status> {
    let subject = Subject::probe(Monitor::new(engine::start(&engine, DEFAULT_TIMEOUT)?), DEFAULT_TIMEOUT)?;
    for target in Target::iter() {
        let (folder, inputs) =
            (folder.join(target.to_string()), starter_corpus(target, &subject.profile, seed, cases));
        let write = |input: &Vec<u8>| {
            std::fs::write(folder.join(sha1_smol::Sha1::from(input).digest().to_string()), input)
        };
        std::fs::create_dir_all(&folder)
            .and_then(|()| inputs.iter().try_for_each(write))
            .with_context(|| format!("cannot write to {}", folder.display()))?;
        console::write_stdout(format!("{}: {} inputs\n", folder.display(), inputs.len()).as_bytes())?;
    }
    Ok(Status::Pass)
}
