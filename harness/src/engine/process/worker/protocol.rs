//! What a worker and its parent say to each other: postcard messages, each after its length.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::case::Outcome;
use crate::engine::{EngineError, Knob};

/// From the parent, which sends a `&Case` where the worker receives a `Case`.
#[derive(Serialize, Deserialize)]
pub(super) enum Request<C> {
    /// Comes first. The worker removes `scratch` if the parent dies before it can.
    Open {
        scratch: PathBuf,
    },
    Run(C),
}

/// From the worker: `Opened` for `Open`, `Done` for `Run`, or `Failed` for either. Before `Done` come the
/// outcomes that the journal had no room for.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Reply {
    Opened { version: String, knobs: Vec<Knob> },
    Outcome(Outcome),
    Done,
    Failed(EngineError),
}

type Length = [u8; 8];

pub(super) fn write(mut to: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame = postcard::to_extend(message, Length::default().to_vec()).map_err(io::Error::other)?;
    let (length, body) = frame.split_at_mut(size_of::<Length>());
    length.copy_from_slice(&(body.len() as u64).to_le_bytes());
    to.write_all(&frame)
}

pub(super) fn read<M: DeserializeOwned>(mut from: impl Read) -> io::Result<M> {
    let mut length = Length::default();
    from.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    // The length may come from a corrupted engine, so the buffer grows only with what arrives.
    let mut body = Vec::new();
    if (from.take(length).read_to_end(&mut body)? as u64) < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    postcard::from_bytes(&body).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_of(bytes: &[u8]) -> io::ErrorKind {
        read::<Reply>(bytes).unwrap_err().kind()
    }

    #[test]
    fn a_message_reads_back_whole_or_not_at_all() {
        let (reply, mut frame) = (Reply::Outcome(Outcome::Rejected("why".into())), Vec::new());
        write(&mut frame, &reply).unwrap();
        assert_eq!(read::<Reply>(&frame[..]).unwrap(), reply);
        assert!((0..frame.len()).all(|cut| error_of(&frame[..cut]) == io::ErrorKind::UnexpectedEof));
    }

    #[test]
    fn nonsense_is_an_error_and_allocates_nothing() {
        assert_eq!(error_of(&[0xff; 16]), io::ErrorKind::UnexpectedEof);
        assert_eq!(error_of(&[1, 0, 0, 0, 0, 0, 0, 0, 99]), io::ErrorKind::InvalidData);
    }
}
