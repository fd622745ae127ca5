//! Carries the first outcomes of a case past the socket, in a pipe that nobody waits on.
//!
//! Each outcome must leave the worker before the next command can crash it. On the socket each would
//! also wake the parent, which costs a sixth of a campaign's time. The parent reads the journal only
//! when the socket has something for it, or has closed.

use std::io::{self, PipeReader, PipeWriter, Read, Write};

use rustix::fs::{OFlags, fcntl_setfl};

use super::protocol;
use crate::case::Outcome;

/// Every pipe holds this many bytes, so writing never blocks.
const CAPACITY: usize = 4096;

pub(super) fn open() -> io::Result<(Reader, PipeWriter)> {
    let (reader, writer) = io::pipe()?;
    fcntl_setfl(&reader, OFlags::NONBLOCK)?;
    Ok((Reader(reader), writer))
}

/// The parent's end.
pub(super) struct Reader(PipeReader);

impl Reader {
    /// Empties the journal.
    pub fn take(&mut self) -> Vec<Outcome> {
        let mut bytes = Vec::new();
        let _ends_in_would_block = (&mut self.0).take(CAPACITY as u64).read_to_end(&mut bytes);
        let mut rest = &bytes[..];
        std::iter::from_fn(|| protocol::read(&mut rest).ok()).collect()
    }
}

/// The worker's end, for one case.
pub(super) struct Writer<'a> {
    pipe: &'a PipeWriter,
    room: usize,
}

impl Writer<'_> {
    pub fn new(pipe: &PipeWriter) -> Writer<'_> {
        Writer { pipe, room: CAPACITY }
    }

    /// False if the outcome must go by the socket, as all after it then must.
    pub fn record(&mut self, outcome: &Outcome) -> bool {
        let mut frame = Vec::new();
        let recorded = self.room > 0
            && protocol::write(&mut frame, outcome).is_ok()
            && frame.len() <= self.room
            && self.pipe.write_all(&frame).is_ok();
        self.room = if recorded { self.room - frame.len() } else { 0 };
        recorded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_journal_holds_the_outcomes_before_the_first_that_does_not_fit() {
        let (mut reader, pipe) = open().unwrap();
        let outcomes = [1500, 1500, 1500, 1].map(|length| Outcome::Rejected("x".repeat(length)));
        for _case in 0..50 {
            let mut writer = Writer::new(&pipe);
            assert_eq!(outcomes.each_ref().map(|outcome| writer.record(outcome)), [true, true, false, false]);
            assert_eq!(reader.take(), outcomes[..2]);
        }
        assert_eq!(reader.take(), []);
    }
}
