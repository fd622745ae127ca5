//! Holds a fixed conversation with an adapter, to show its author which message went wrong.

use std::time::Duration;

use super::child::Child;
use super::exec;
use super::protocol::{Reply, request};
use crate::case::Outcome;
use crate::engine::EngineError;

const TIMEOUT: Duration = Duration::from_secs(10);

/// A request, the replies that are right, and the rule behind them.
///
/// A request's module is written as text and its name in quotes. Right replies are separated by `|`,
/// and one that ends in `…` may go on.
type Exchange = (&'static str, &'static str, &'static str);

const END: Exchange = ("end", "done", "`end` drops the store, and is answered with `done`");

/// They use nothing but Wasm 1.0, and no tail call: this tests the adapter, not its engine.
const CASES: &[&[Exchange]] = &[
    &[END],
    &[
        (
            r#"module 1 (module (global (export "g") i64 (i64.const -2))
               (func (export "sub") (param i64 i32) (result i64) (i64.sub (local.get 0) (i64.extend_i32_u (local.get 1))))
               (func (export "neg") (param f32) (result f32) (f32.neg (local.get 0)))
               (func (export "half") (param f64) (result f64) (f64.mul (local.get 0) (f64.const 0.5)))
               (func (export "") (result i32) (i32.const -1))
               (func (export "é ")) (func (export "trap") (unreachable))
               (func $deep (export "deep") (result i32) (i32.add (call $deep) (i32.const 1))))"#,
            "ok",
            "`module` compiles and instantiates the bytes that follow the x, in hexadecimal",
        ),
        (
            r#"invoke 1 "sub" i64:1f i32:ffffffff"#,
            "ok i64:ffffffff00000020",
            "a value is its unsigned bits, in hexadecimal",
        ),
        (
            r#"invoke 1 "neg" f32:3f800000"#,
            "ok f32:bf800000|ok f64:bff0000000000000",
            "a float is its bits too",
        ),
        (r#"invoke 1 "half" f64:4000000000000000"#, "ok f64:3ff0000000000000", "a float is its bits too"),
        (
            r#"invoke 1 """#,
            "ok i32:ffffffff|ok f64:bff0000000000000",
            "a name may be empty, and an i32 has 32 bits",
        ),
        (r#"invoke 1 "é ""#, "ok", "a name is any UTF-8"),
        (r#"get 1 "g""#, "ok i64:fffffffffffffffe", "`get` reads an exported global"),
        (r#"invoke 1 "trap""#, "trap:unreachable…|trap: …", "a trap is `trap WORDS` or `trap:KIND WORDS`"),
        (
            r#"invoke 1 "deep""#,
            "exhausted|trap: …",
            "when the stack runs out, say so, or pass on the engine's words",
        ),
        (r#"get 1 "g""#, "ok i64:fffffffffffffffe", "an instance stays usable after a trap"),
        END,
    ],
    &[
        (r#"get 1 "g""#, "not-run", "`end` forgets every instance"),
        ("define 1 (module (func (result i32)))", "rejected …", "every function body is validated at once"),
        ("instantiate 2 1", "not-run", "a request that names something that failed is not run"),
        (
            "define 3 (module (func $s (unreachable)) (start $s))",
            "ok",
            "`define` compiles and does not instantiate",
        ),
        (
            r#"module 5 (module (func (export "a") (unreachable)) (func (export "a\00")))"#,
            "ok|rejected …",
            "a name may hold a zero byte",
        ),
        ("invoke 5 \"a\0\"", "ok|not-run", "a zero byte does not end a name"),
        ("instantiate 4 3", "trap:…", "`instantiate ID DEFINITION` runs the start function"),
        END,
    ],
    &[
        (
            r#"module 1 (module (func (export "one") (result i64) (i64.const 1)))"#,
            "ok",
            "each case has ids of its own",
        ),
        (r#"register 1 "first""#, "ok", "`register` lets later modules import an instance's exports"),
        (
            r#"module 2 (module (import "first" "one" (func (result i64))) (func (export "f") (result i64) (call 0)))"#,
            "ok|unsupported …",
            "an import comes from the instance that is registered under its module name",
        ),
        (r#"invoke 2 "f""#, "ok i64:1|not-run", "the imported function is the registered instance's"),
        (
            r#"module 3 (module (import "first" "two" (func)))"#,
            "unlinkable …|unsupported …",
            "an import that the registered instance lacks is unlinkable",
        ),
        END,
    ],
    &[
        (
            r#"module 1 (module (import "tailcheck" "trap" (func)) (import "tailcheck" "mix_iF_I" (func (param i32 f64) (result i64)))
               (func (export "trap") (call 0)) (func (export "mix") (result i64) (call 1 (i32.const -1) (f64.const nan))))"#,
            "ok|unsupported …",
            "an import from `tailcheck` is a host function; an adapter without them answers `unsupported`",
        ),
        (r#"invoke 1 "trap""#, "trap:host-trap…|not-run", "the host's trap has the kind `host-trap`"),
        (
            r#"invoke 1 "mix""#,
            "ok i64:7ec9180525a70a88|not-run",
            "`mix` absorbs each argument's bits, zero-extended, and a NaN as 0",
        ),
        END,
    ],
];

/// Hands `print` the conversation line by line, up to the first wrong reply. Tells whether all were right.
pub(crate) fn self_test(command: &str, print: &mut dyn FnMut(&str)) -> Result<bool, EngineError> {
    print(&format!("> {}", request::greeting().trim_end()));
    let (mut child, greeting) = exec::program(command)?.launch().map_err(|error| {
        EngineError::new(format!("{error}; it must print `@tailcheck ready 1 NAME` and flush its output"))
    })?;
    print(&format!("< ready 1 {}", greeting.version));
    for case in CASES {
        child.send(case.iter().map(|(request, ..)| encode(request) + "\n").collect(), TIMEOUT);
        for (request, right, rule) in *case {
            print(&format!("> {}", abridged(&encode(request))));
            let reply = receive(&mut child);
            print(&format!("< {}", reply.as_ref().unwrap_or_else(|failure| failure)));
            if !reply.is_ok_and(|reply| right.split('|').any(|right| fits(&reply, right))) {
                print(&format!(
                    "\nFAIL on  {}",
                    request.split_whitespace().collect::<Vec<_>>().join(" ").replace('\0', r"\00")
                ));
                print(&format!("expected {}", right.replace('|', "   or   ")));
                print(&format!("because  {rule}"));
                return Ok(false);
            }
        }
    }
    print("\nPASS the adapter speaks the protocol");
    Ok(true)
}

fn encode(request: &str) -> String {
    let bytes = |bytes: &[u8]| request::Bytes(bytes).to_string();
    if let Some(start) = request.find('(') {
        let wasm = wat::parse_str(&request[start..]).expect("the self-test's modules are well-formed");
        return request[..start].to_owned() + &bytes(&wasm);
    }
    let parts = request.split('"').enumerate();
    parts.map(|(index, part)| if index % 2 == 1 { bytes(part.as_bytes()) } else { part.into() }).collect()
}

fn abridged(line: &str) -> String {
    if line.len() > 72 { format!("{line:.72}…") } else { line.into() }
}

/// The next reply, or why there is none.
fn receive(child: &mut Child) -> Result<String, String> {
    child.receive().map(|reply: Reply| reply.to_string()).map_err(|error| match child.end(&error) {
        Outcome::Crash(cause) | Outcome::Limit(cause) => format!("(no reply: {cause})"),
        Outcome::Hang => {
            "(no reply in time: each starts with `@tailcheck `, ends its line and is flushed)".into()
        }
        _ => "(no reply: it was killed)".into(),
    })
}

fn fits(reply: &str, right: &str) -> bool {
    right.strip_suffix('…').map_or(reply == right, |start| reply.starts_with(start))
}
