//! Serves the driver's page, and relays the protocol between a pair of pipes and that page's WebSocket.
//!
//! It listens on loopback only, answers only under a random path, and stops listening once a page has
//! connected.

use std::fs::File;
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use data_encoding::{BASE64, HEXLOWER};
use tungstenite::protocol::Role;
use tungstenite::{Message, WebSocket};

use crate::engine::process::js::DRIVER;

const PAGE: &str = r#"<!doctype html><title>tailcheck</title><script src="driver.js"></script>"#;

/// RFC 6455 has the server hash this together with the client's key.
const WEBSOCKET_GUID: &str = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

const MAX_REQUEST: u64 = 16 << 10;
const ACCEPT_INTERVAL: Duration = Duration::from_millis(10);

/// Starts the server and gives the page's address. `replies` closes when the page is gone, or if none has
/// come within `patience`.
pub(super) fn spawn(requests: PipeReader, replies: PipeWriter, patience: Duration) -> io::Result<String> {
    let mut random = [0; 16];
    File::open("/dev/urandom")?.read_exact(&mut random)?;
    let root = format!("/{}/", HEXLOWER.encode(&random));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    listener.set_nonblocking(true)?;
    let address = format!("http://{}{root}", listener.local_addr()?);
    thread::Builder::new().name("browser".into()).spawn(move || {
        // Whatever goes wrong shows at the other end of `replies`.
        wait_for_page(listener, &root, patience).map(|socket| relay(socket, requests, replies))
    })?;
    Ok(address)
}

fn wait_for_page(listener: TcpListener, root: &str, patience: Duration) -> Option<TcpStream> {
    let ((connected, sockets), start) = (mpsc::channel(), Instant::now());
    // A second more, so that the client's own timeout comes first and tells what the browser printed.
    while start.elapsed() < patience + Duration::from_secs(1) {
        if let Ok((stream, _)) = listener.accept() {
            let (connected, root) = (connected.clone(), root.to_owned());
            // A browser opens connections that it never uses, which must not hold up the others.
            let _ = thread::Builder::new().spawn(move || {
                if let Ok(Some(socket)) = answer(stream, &root, patience) {
                    let _ = connected.send(socket);
                }
            });
        }
        if let Ok(socket) = sockets.recv_timeout(ACCEPT_INTERVAL) {
            return Some(socket);
        }
    }
    None
}

/// Answers one HTTP request, and gives the stream back if that made it a WebSocket.
fn answer(mut stream: TcpStream, root: &str, patience: Duration) -> io::Result<Option<TcpStream>> {
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(patience))?;
    let lines = BufReader::new((&stream).take(MAX_REQUEST)).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let path = head.first().and_then(|line| line.strip_prefix("GET ")?.split(' ').next()?.strip_prefix(root));
    let mut headers = head.iter().filter_map(|line| line.split_once(':'));
    let key =
        headers.find(|(name, _)| name.eq_ignore_ascii_case("sec-websocket-key")).map(|(_, key)| key.trim());
    let (status, media, body) = match (path, key) {
        (Some("socket"), Some(key)) => {
            let proof =
                BASE64.encode(&sha1_smol::Sha1::from(key.to_owned() + WEBSOCKET_GUID).digest().bytes());
            let headers =
                format!("Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: {proof}");
            stream.write_all(format!("HTTP/1.1 101 Switching Protocols\r\n{headers}\r\n\r\n").as_bytes())?;
            stream.set_read_timeout(None)?;
            stream.set_nodelay(true)?;
            return Ok(Some(stream));
        }
        (Some(""), _) => ("200 OK", "html", PAGE),
        (Some("driver.js"), _) => ("200 OK", "javascript", DRIVER),
        _ => ("404 Not Found", "plain", ""),
    };
    let headers = format!("Content-Type: text/{media}; charset=utf-8\r\nContent-Length: {}", body.len());
    stream
        .write_all(format!("HTTP/1.1 {status}\r\n{headers}\r\nConnection: close\r\n\r\n{body}").as_bytes())?;
    Ok(None)
}

/// A page sends its messages in the background, and a crash would lose those that are still in the tab.
/// So each request waits for the reply to the one before.
fn relay(stream: TcpStream, requests: PipeReader, mut replies: PipeWriter) -> tungstenite::Result<()> {
    let mut socket = WebSocket::from_raw_socket(stream, Role::Server, None);
    for request in BufReader::new(requests).lines() {
        socket.send(Message::text(request?))?;
        let reply = loop {
            if let Message::Text(reply) = socket.read()? {
                break reply;
            }
        };
        replies.write_all(format!("{reply}\n").as_bytes())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_request_with_the_token_is_answered_and_only_one_page_is_served() {
        let ((input, mut requests), (replies, output)) = (io::pipe().unwrap(), io::pipe().unwrap());
        let address = spawn(input, output, Duration::from_secs(600)).unwrap();
        let (host, token) = address.strip_prefix("http://").unwrap().split_once('/').unwrap();
        assert!(host.starts_with("127.0.0.1:") && token.len() == 33);
        let get = |path: &str| {
            let mut stream = TcpStream::connect(host).unwrap();
            write!(stream, "GET /{path} HTTP/1.1\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n")
                .unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            (lines.take_while(|line| !line.is_empty()).collect::<String>(), stream)
        };
        let _unused = TcpStream::connect(host).unwrap();
        for path in ["", "socket", "driver.js", &format!("{}/socket", "0".repeat(32))] {
            assert!(get(path).0.starts_with("HTTP/1.1 404"), "{path}");
        }
        assert!(get(token).0.starts_with("HTTP/1.1 200"));
        let (head, stream) = get(&format!("{token}socket"));
        assert!(head.ends_with("Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo="), "{head}");

        let mut page = WebSocket::from_raw_socket(stream, Role::Client, None);
        requests.write_all(b"first\nsecond\n").unwrap();
        assert_eq!(page.read().unwrap(), Message::text("first"));
        assert!(TcpStream::connect(host).is_err());
        page.send(Message::text("reply")).unwrap();
        assert_eq!(page.read().unwrap(), Message::text("second"));
        drop(page);
        assert_eq!(io::read_to_string(replies).unwrap(), "reply\n");
    }
}
