//! Keeps the end of what a worker prints, to say why it died.

use std::io::{self, PipeReader, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

const KEPT_BYTES: usize = 16 << 10;
const GIST_LINES: usize = 3;
const GIST_CHARS: usize = 400;

/// How long to wait for the pipe to close, which a process that escaped the kill could put off for ever.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The last bytes that came through a pipe.
pub(super) struct Output {
    tail: Arc<Mutex<Vec<u8>>>,
    closed: mpsc::Receiver<()>,
}

impl Output {
    /// Drains `pipe` on a thread, so that no amount of output blocks the worker.
    pub fn collect(mut pipe: PipeReader) -> io::Result<Output> {
        let tail = Arc::<Mutex<Vec<u8>>>::default();
        let (open, closed) = mpsc::channel();
        let shared = Arc::clone(&tail);
        std::thread::Builder::new().name("worker output".into()).spawn(move || {
            let _open = open;
            let mut chunk = [0; KEPT_BYTES];
            loop {
                match pipe.read(&mut chunk) {
                    Ok(length @ 1..) => {
                        let mut tail = lock(&shared);
                        let excess = (tail.len() + length).saturating_sub(KEPT_BYTES);
                        tail.drain(..excess);
                        tail.extend_from_slice(&chunk[..length]);
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Ok(0) | Err(_) => break,
                }
            }
        })?;
        Ok(Output { tail, closed })
    }

    pub fn clear(&self) {
        lock(&self.tail).clear();
    }

    /// The dead worker's last words, on one line.
    pub fn gist(&self) -> String {
        let _ = self.closed.recv_timeout(CLOSE_TIMEOUT);
        gist(&String::from_utf8_lossy(&lock(&self.tail)))
    }
}

fn lock(tail: &Mutex<Vec<u8>>) -> MutexGuard<'_, Vec<u8>> {
    tail.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The first panic, without the thread's name and number, which differ between runs; or else the last lines.
fn gist(printed: &str) -> String {
    let lines: Vec<&str> = match printed.find("panicked at") {
        Some(start) => printed[start..]
            .lines()
            .map(str::trim)
            .take_while(|line| !(line.is_empty() || line.starts_with("note:") || line.starts_with("thread ")))
            .take(GIST_LINES)
            .collect(),
        None => {
            let lines: Vec<&str> = printed.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
            lines[lines.len().saturating_sub(GIST_LINES)..].to_vec()
        }
    };
    lines.join(" ").chars().filter(|c| !c.is_control()).take(GIST_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_gist_of_a_panic_is_its_place_and_message() {
        let printed = "noise\nthread 'engine' (41) panicked at a.rs:1:2:\nno frame\nnote: run with…\n\
                       thread 'engine' (41) panicked at b.rs:3:4:\ncannot unwind\n";
        assert_eq!(gist(printed), "panicked at a.rs:1:2: no frame");
    }

    #[test]
    fn a_flood_is_drained_and_only_its_end_is_kept() {
        let (reader, mut writer) = io::pipe().unwrap();
        let output = Output::collect(reader).unwrap();
        writer.write_all(&b"flood\n".repeat(1 << 20)).unwrap();
        writer.write_all(b"last\x1b words\n").unwrap();
        drop(writer);
        assert_eq!(output.gist(), "flood flood last words");
        assert_eq!(lock(&output.tail).len(), KEPT_BYTES);
    }
}
